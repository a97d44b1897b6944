"""The combinations of features that a link refuses. `make keys` copies them to docs/limits.md.

Limits of size are in `rules` and `cost`, and a variant's `check` matches its arrays' shapes.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..blas import single_threaded
from ..errors import InputError
from ..keys.link_keys import LinkKeys
from . import schedule
from .duplex import duplex_of
from .fading import fading_of
from .linalg import modes
from .precoders import blind_scheme_of, precoder_of
from .precoders.beams import WEAKEST_MODES
from .reports import report_format_of
from .reports.nr import HIGHEST_RANK, PANELS, panel_of
from .reports.nr_etype2 import COMBINATIONS, combinations_for, most_in_a_layer

MEANINGLESS, NOT_BUILT = "meaningless", "not built"
DOWNLINK = "several users, and reciprocity,"
DEDICATED = "pilots = 'dedicated'"
RECIPROCAL = "feedback = 'reciprocal'"


class Refused(NamedTuple):
    feature: str
    other: str
    kind: str  # MEANINGLESS or NOT_BUILT
    # Whether a link has both. Where `other` lists keys, this may return the one that is set.
    applies: Callable[[LinkKeys], object]
    instead: str
    reason: str = ""  # For the error alone. It may quote keys, as {link.users}.

    def error(self, link: LinkKeys) -> InputError:
        found = self.applies(link)
        other = found if isinstance(found, str) else self.other
        verb = "do" if self.feature.startswith("several") else "does"
        reason = f": {self.reason.format(link=link)}" if self.reason else ""
        return InputError(
            f"{self.feature} {verb} not go with {other}{reason}. {self.instead}. "
            f"This combination is {self.kind}"
        )


def check_features(link: LinkKeys) -> None:
    for row in REFUSED:
        if row.applies(link):
            raise row.error(link)


def _rank(link: LinkKeys) -> int:
    return report_format_of(link).rank


def _uses_type_one(link: LinkKeys) -> bool:
    return link.reports_gains and link.feedback_codebook == "nr-type1"


def _uses_type_two(link: LinkKeys) -> bool:
    return link.reports_gains and link.feedback_codebook == "nr-etype2"


def _has_standard_panel(link: LinkKeys) -> bool:
    return link.tx_antennas % 2 == 0 and panel_of(link) in PANELS


def _on_panels(word: str, applies: Callable[[LinkKeys], object], *more: tuple[int, int]) -> Refused:
    panels = (*more, *PANELS)
    ports = ", ".join(str(2 * across) for across, up in panels if up == 1)
    return Refused(
        f"feedback_codebook = {word!r}",
        "a panel that the standard lacks",
        MEANINGLESS,
        applies,
        f"Give a tx_panel out of {', '.join(str(list(panel)) for panel in panels)}; "
        f"or, without a panel, tx_antennas out of {ports}",
        "got tx_antennas = {link.tx_antennas} and tx_panel = {link.tx_panel}",
    )


def _fills_band(link: LinkKeys) -> bool:
    return link.reports_gains and not link.policy and precoder_of(link).spans_band


def _pairs_symbols(link: LinkKeys) -> bool:
    may_be_blind = not (link.reports_gains and schedule.is_never_blind(link))
    return blind_scheme_of(link).pairs_symbols and may_be_blind


def _searches_powers(link: LinkKeys) -> bool:
    over_modes = link.reports_covariance and link.stream_power == "optimal"
    return duplex_of(link).splits_power and (link.alpha == "optimal" or over_modes)


def _users_combine(link: LinkKeys) -> bool:
    return link.users > 1 and link.rx_antennas > 1


def _repeats_symbols(link: LinkKeys) -> bool:
    """Whether an ideal code uses Chase combining."""
    is_ideal = link.code in ("capacity", "random")
    return is_ideal and link.harq_combining == "chase" and link.harq_rounds > 1


def _first_changed(names: str, link: LinkKeys) -> str | None:
    changed = {} if duplex_of(link).has_feedback_link else link.changed()
    return next((name for name in names.split(", ") if name in changed), None)


def _with_reciprocity(names: str, kind: str, instead: str, reason: str) -> Refused:
    """The row for keys that reciprocity needs at their defaults."""
    return Refused(RECIPROCAL, names, kind, partial(_first_changed, names), instead, reason)


def _has_uplink(link: LinkKeys) -> bool:
    return not duplex_of(link).has_downlink_pilots


def _hardens(link: LinkKeys) -> bool:
    return duplex_of(link).relies_on_hardening


def _has_no_spare_mode(link: LinkKeys) -> bool:
    """Whether the strongest eigenmodes of the scatter, one for each user, have all its power."""
    with single_threaded():  # Waking the BLAS threads would cost more than a short run.
        gains = modes(fading_of(link).scatter)[0]
    return bool(gains[link.users :].sum() < WEAKEST_MODES * gains.sum())


def _predicts_the_mean(link: LinkKeys) -> bool:
    fading, is_stale = fading_of(link), link.delay or link.feedback_period > 1
    predicts = is_stale and link.stale_reports == "predict"
    return bool(predicts and fading.has_mean and not fading.has_memory)


_MEAN_GAINS = "its users know the mean gains of LMMSE beams over Gaussian fading"

# The first row that applies is reported, so a test may assume that those above it have passed.
REFUSED = (
    Refused(
        "covariance",
        "correlation",
        MEANINGLESS,
        lambda link: link.covariance is not None and link.correlation,
        "Give one of them",
        "correlation must be 0 when covariance is given; got {link.correlation}",
    ),
    Refused(
        "rx_covariance",
        "rx_correlation",
        MEANINGLESS,
        lambda link: link.rx_covariance is not None and link.rx_correlation,
        "Give one of them",
        "rx_correlation must be 0 when rx_covariance is given; got {link.rx_correlation}",
    ),
    Refused(
        "report_coder",
        "feedback_codebook",
        MEANINGLESS,
        lambda link: (
            link.reports_gains and link.report_coder and link.feedback_codebook is not None
        ),
        "Give one of them",
        "feedback_codebook cannot stand with report_coder, as each is the format of a report",
    ),
    _on_panels(
        "nr-type1",
        lambda link: (
            _uses_type_one(link) and link.tx_antennas != 2 and not _has_standard_panel(link)
        ),
        (1, 1),
    ),
    _on_panels("nr-etype2", lambda link: _uses_type_two(link) and not _has_standard_panel(link)),
    Refused(
        "feedback_codebook = 'nr-type1'",
        "a codebook_rank above 2 on two tx_antennas",
        MEANINGLESS,
        lambda link: _uses_type_one(link) and link.tx_antennas == 2 and _rank(link) > 2,
        "Use a lower rank",
        "codebook_rank must be at most 2; got {link.codebook_rank}",
    ),
    Refused(
        "feedback_codebook = 'nr-type1' or 'nr-etype2'",
        "a codebook_rank above 4",
        NOT_BUILT,
        lambda link: (_uses_type_one(link) or _uses_type_two(link)) and _rank(link) > HIGHEST_RANK,
        "Use a lower rank, or your own codewords",
        "codebook_rank must be at most 4; got {link.codebook_rank}",
    ),
    Refused(
        "feedback_codebook = 'nr-etype2'",
        "a codebook_combination that has too many beams for its ports",
        MEANINGLESS,
        lambda link: (
            _uses_type_two(link)
            and link.codebook_combination not in combinations_for(link.tx_antennas)
        ),
        "Give codebook_combination = 1 or 2 on 4 ports, 1 to 6 on 8 to 24, and 1 to 8 on 32",
        "got {link.codebook_combination} on {link.tx_antennas} ports",
    ),
    Refused(
        "codebook_combination = 7 or 8",
        "a codebook_rank above 2",
        MEANINGLESS,
        lambda link: (
            _uses_type_two(link)
            and _rank(link) > 2 * len(COMBINATIONS[link.codebook_combination].taps)
        ),
        "Use rank 1 or 2, or a combination from 1 to 6",
        "got {link.codebook_rank}",
    ),
    Refused(
        "codebook_combination = 1",
        "a codebook_rank above 2 on fewer than 5 subbands",
        MEANINGLESS,
        lambda link: _uses_type_two(link) and _rank(link) > 2 * most_in_a_layer(link),
        "Use rank 1 or 2, more subbands, or another combination",
        "its report has two coefficients, and each layer needs one",
    ),
    _with_reciprocity(
        "delay_jitter, feedback_loss, feedback_snr_db, feedback_bits, feedback_codebook, "
        "feedback_rate, feedback_bit_errors, feedback_channel, report_coder",
        MEANINGLESS,
        "Use delay and uplink_snr_db, or feedback = 'gain'",
        "it has no feedback link",
    ),
    _with_reciprocity(
        "pilot_matrix, estimator",
        NOT_BUILT,
        "Use feedback = 'gain'",
        "its uplink has orthogonal pilots and LMMSE",
    ),
    Refused(
        RECIPROCAL,
        "policy, selection",
        NOT_BUILT,
        lambda link: _hardens(link) and _first_changed("policy, selection", link),
        "Use pilots = 'dedicated', or feedback = 'gain'",
        _MEAN_GAINS,
    ),
    Refused(
        RECIPROCAL,
        "recorded, fixed or your own fading, or CDL",
        NOT_BUILT,
        lambda link: _hardens(link) and (fading_of(link).is_fixed or not fading_of(link).is_exact),
        "Use pilots = 'dedicated' or feedback = 'gain', or fading = 'block', 'gauss-markov' or "
        "'jakes'",
        _MEAN_GAINS,
    ),
    Refused(
        RECIPROCAL,
        "several rx_antennas",
        NOT_BUILT,
        lambda link: _has_uplink(link) and link.rx_antennas > 1,
        "Set rx_antennas = 1, or use feedback = 'gain'",
        "rx_antennas must be 1 with feedback = 'reciprocal'; got {link.rx_antennas}",
    ),
    Refused(
        RECIPROCAL,
        "precoding = 'zf' for as many users as tx_antennas or as the covariance's rank, or more",
        MEANINGLESS,
        lambda link: _hardens(link) and link.precoding == "zf" and _has_no_spare_mode(link),
        "Use precoding = 'rzf', or pilots = 'dedicated'",
        "users must be below tx_antennas and the numerical rank of the covariance, for "
        "precoding = 'zf' to have a finite mean power; got {link.users}",
    ),
    Refused(
        RECIPROCAL,
        "precoding = 'zf' on predictions of Rician block fading",
        MEANINGLESS,
        lambda link: _hardens(link) and link.precoding == "zf" and _predicts_the_mean(link),
        "Use precoding = 'rzf', stale_reports = 'discard' or pilots = 'dedicated'",
        "an old estimate predicts the line of sight alone, which all users share",
    ),
    Refused(
        "precoding = 'zf'",
        "more users than tx_antennas, all served at once",
        MEANINGLESS,
        lambda link: (
            link.reports_gains
            and link.precoding == "zf"
            and link.selection == "none"
            and not link.policy
            and link.users > link.tx_antennas
        ),
        "Set selection = 'greedy' or 'fair', or precoding = 'rzf'",
        "precoding = 'zf' serves at most tx_antennas = {link.tx_antennas} users at once; got "
        "users = {link.users}",
    ),
    Refused(
        DOWNLINK,
        "covariance feedback, alone or hybrid",
        NOT_BUILT,
        lambda link: link.has_downlink and link.reports_covariance,
        "Use feedback = 'gain'",
    ),
    Refused(
        DOWNLINK,
        "fixed fading, which is fading = 'none'",
        NOT_BUILT,
        lambda link: link.has_downlink and fading_of(link).is_fixed,
        "Give a recording of one block, with an axis 'user'",
    ),
    Refused(
        DOWNLINK,
        "codewords of a rank above 1",
        NOT_BUILT,
        lambda link: link.has_downlink and _rank(link) > 1,
        "Set codebook_rank = 1, as each user gets one beam",
    ),
    Refused(
        DOWNLINK,
        "power_control = 'average'",
        NOT_BUILT,
        lambda link: link.has_downlink and link.reports_gains and link.power_control == "average",
        "Use power_control = 'block'",
    ),
    Refused(
        DOWNLINK,
        "power_control = 'band' over several subbands",
        NOT_BUILT,
        lambda link: link.has_downlink and _fills_band(link),
        "Use power_control = 'block'",
    ),
    Refused(
        "power_control = 'band'",
        "a feedback_codebook",
        MEANINGLESS,
        lambda link: _fills_band(link) and _rank(link),
        "Use power_control = 'block'",
        "a codeword tells no gains to water-fill on",
    ),
    Refused(
        RECIPROCAL,
        "several subcarriers with correlated antennas or a line of sight",
        NOT_BUILT,
        lambda link: _hardens(link) and link.is_wideband and not fading_of(link).is_white,
        "Use pilots = 'dedicated', or feedback = 'gain'",
    ),
    Refused(
        RECIPROCAL,
        "a comb of uplink pilots",
        NOT_BUILT,
        lambda link: (
            _has_uplink(link) and link.is_wideband and link.training.spacing not in (1, "optimal")
        ),
        "Set its spacing to 1, or use feedback = 'gain'",
        "{link.training.name}_spacing must be 1",
    ),
    Refused(
        DOWNLINK,
        "rician_k or a report_coder on several rx_antennas",
        NOT_BUILT,
        lambda link: _users_combine(link) and (fading_of(link).rician_k or link.report_coder),
        "Set rx_antennas = 1",
    ),
    Refused(
        DOWNLINK,
        "ebn0_db",
        NOT_BUILT,
        lambda link: link.has_downlink and link.ebn0_db is not None,
        "Give snr_db",
    ),
    Refused(
        DOWNLINK,
        "measure = ['rate_quantiles']",
        NOT_BUILT,
        lambda link: link.has_downlink and "rate_quantiles" in link.measure,
        "Sweep outage_rate",
    ),
    Refused(
        DEDICATED,
        "blind symbols under blind_scheme = 'alamouti'",
        NOT_BUILT,
        lambda link: link.has_dedicated_pilots and _pairs_symbols(link),
        "Use blind_scheme = 'multiplexing'",
    ),
    Refused(
        DEDICATED,
        "alpha or stream_power = 'optimal'",
        NOT_BUILT,
        lambda link: link.has_dedicated_pilots and _searches_powers(link),
        "Sweep alpha",
        "theory has no bound to maximise",
    ),
    Refused(
        "blind_scheme = 'alamouti'",
        "one transmit antenna, or one mode of covariance feedback",
        MEANINGLESS,
        lambda link: (
            link.blind_scheme == "alamouti"
            and duplex_of(link).sends_blind
            and (link.tx_antennas == 1 or (link.reports_covariance and link.training.length == 1))
        ),
        "Use blind_scheme = 'multiplexing'",
        "it needs two transmit antennas and, with covariance feedback, a pilot_length of at "
        "least 2",
    ),
    Refused(
        "power_control = 'average'",
        "a feedback_codebook, or stale_reports = 'predict'",
        NOT_BUILT,
        lambda link: (
            link.reports_gains
            and link.power_control == "average"
            and not link.policy
            and (_rank(link) or link.stale_reports == "predict")
        ),
        "Use power_control = 'block', or your own policy",
        "it water-fills on the reported gains as they arrive, so it goes with neither",
    ),
    Refused(
        "max_streams",
        "codewords of a higher rank",
        MEANINGLESS,
        lambda link: link.max_streams and _rank(link) > link.max_streams,
        "Lower the rank, or set codebook_rank = 'adaptive'",
        "max_streams must be at least the codewords' rank; got {link.max_streams}",
    ),
    Refused(
        "code = 'nr-ldpc'",
        "detector = 'ml'",
        NOT_BUILT,
        lambda link: link.code == "nr-ldpc" and link.detector == "ml",
        "Use 'lmmse' or 'zf'",
        "detector = 'ml' gives no soft values",
    ),
    Refused(
        "harq_combining = 'chase'",
        "an ideal code and blind_scheme = 'alamouti' beside gain reports",
        NOT_BUILT,
        lambda link: (
            _repeats_symbols(link) and link.reports_gains and link.blind_scheme == "alamouti"
        ),
        "Use 'incremental'",
        "it cannot repeat the symbols of Alamouti's code on a reported precoder",
    ),
    Refused(
        "harq_combining = 'chase'",
        "code = 'random' and a constellation",
        NOT_BUILT,
        lambda link: (
            _repeats_symbols(link) and link.code == "random" and link.modulation != "gaussian"
        ),
        "Use 'incremental', or code = 'nr-ldpc'",
        "it needs modulation = 'gaussian'",
    ),
)
