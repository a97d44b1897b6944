"""Which of the results in `only` a scenario can give, known before anything runs."""

from collections.abc import Callable, Iterable, Iterator

from ..keys.remarks import BOUNDS, THEORY
from ..keys.wanted import SOURCES, subject, theory_of
from ..link import Link
from ..model.codes import code_of
from ..model.duplex import duplex_of
from ..model.notices import parts_without_theory
from ..model.reports import report_format_of

_PACKETS = (
    "goodput bler residual_bler transmissions latency latency_p99 idle_share margin_db mcs_share "
    "user_goodput payload_rate"
)
# Results, what they and their theory need, and whether a link has it.
_NEEDS: tuple[tuple[str, str, Callable[[Link], object]], ...] = (
    (
        "ber ser bicm_rate bits_per_symbol",
        "a modulation",
        lambda link: link.modulation != "gaussian",
    ),
    ("agrees", "modulation = 'gaussian'", lambda link: link.modulation == "gaussian"),
    ("outage", "an outage_rate", lambda link: link.outage_rate is not None),
    (
        "throughput_mbps",
        "a symbol_rate_hz, or several subcarriers",
        lambda link: link.symbol_rate_hz,
    ),
    ("pilot_spacing_used", "several subcarriers", lambda link: link.is_wideband),
    ("sounding_length_used", "dedicated pilots", lambda link: link.has_dedicated_pilots),
    ("gmi", "measure = ['gmi']", lambda link: "gmi" in link.measure),
    ("true_mi true_mi_excess", "measure = ['true_mi']", lambda link: "true_mi" in link.measure),
    (
        "rate_quantile",
        "measure = ['rate_quantiles']",
        lambda link: "rate_quantiles" in link.measure,
    ),
    (_PACKETS, "a code", lambda link: code_of(link).sends_packets),
    (
        "goodput_theory bler_theory residual_bler_theory transmissions_theory",
        "code = 'capacity'",
        lambda link: code_of(link).has_theory,
    ),
    ("margin_db", "an adaptive rate and a target_bler", lambda link: code_of(link).has_outer_loop),
    ("mcs_share", "a code that takes an mcs", lambda link: "mcs" in code_of(link).rate_keys),
    ("user_rate user_goodput interference", "several users", lambda link: link.has_downlink),
    (
        "report_age report_mse alignment adaptive_share feedback_bits_per_symbol report_bits "
        "sgcs rank_share",
        "feedback of the gains",
        lambda link: link.reports_gains,
    ),
    ("report_bits", "a feedback link", lambda link: duplex_of(link).has_feedback_link),
    ("sgcs rank_share", "several tx_antennas", lambda link: link.tx_antennas > 1),
    ("rank_share", "one user, without reciprocity", lambda link: not link.has_downlink),
    (
        "ber_theory ser_theory outage_theory goodput_theory bler_theory "
        "residual_bler_theory transmissions_theory",
        "one user, without reciprocity",
        lambda link: not link.has_downlink,
    ),
    ("report_mse", "reports without a codebook", lambda link: not report_format_of(link).rank),
    ("own_bound", "a function as `bound`", lambda link: link.bound),
    (
        " ".join(BOUNDS),
        "a link without own parts, dedicated pilots or prediction at the receiver",
        lambda link: not parts_without_theory(link),
    ),
)


def unavailable(only: Iterable[str], links: Iterable[Link], compared: bool) -> dict[str, str]:
    """The names that no link gives, each with a sentence on what the first link lacks."""
    lacking: dict[str, str] = dict.fromkeys(only, "")
    for link in links:
        needs = {name: next(_unmet(name, link, compared), None) for name in lacking}
        lacking = {name: lacking[name] or need for name, need in needs.items() if need}
        if not lacking:
            break
    return {name: f"{name} needs {need}" for name, need in lacking.items()}


def _unmet(name: str, link: Link, compared: bool) -> Iterator[str]:
    if "_difference" in name and not compared:
        yield "a comparison of schemes"
    key = name.removesuffix("_used")
    if key in ("snr_db", "doppler", "block_correlation", "delay") and key not in link.derived:
        yield f"{key} to follow from other keys"
    parts = {subject(name), *SOURCES.get(subject(name), ())}
    parts |= {part.removesuffix("_theory") for part in parts}
    yield from (need for names, need, has in _NEEDS if parts & {*names.split()} and not has(link))


def in_theory(only: Iterable[str]) -> tuple[str, ...]:
    """What stands for these results where nothing is simulated.

    >>> in_theory(["rate", "ber_low", "upper_bound", "latency"])
    ('lower_bound', 'ber_theory', 'upper_bound')
    """
    names = [part for name in map(subject, only) for part in (name, *SOURCES.get(name, ()))]
    names = [theory_of(name) if theory_of(name) in THEORY else name for name in names]
    unmeasured = (*THEORY, "own_bound", "own_bound_verdict")
    settled = [name for name in names if name.endswith("_used") and name != "precision_used"]
    return tuple(dict.fromkeys(name for name in names if name in (*unmeasured, *settled)))
