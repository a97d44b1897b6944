"""Valid keys that have no effect on a scenario, and other things worth a notice."""

from collections.abc import Iterable

from . import reporting
from .link import Link
from .matrices import ARRAY_KEYS

_REPORT_KEYS = (
    *("delay", "phi", "delay_jitter", "feedback_loss", "feedback_snr_db", "feedback_bits"),
    *("feedback_codebook", "codebook_rank", "feedback_rate", "feedback_period", "stale_reports"),
)
_DEFAULTS = {name: field.default for name, field in Link.model_fields.items()}


def idle_keys(link: Link) -> dict[str, str]:
    """The keys that this link ignores, each with the reason."""
    idle: dict[str, str] = {}

    def ignore(condition: object, reason: str, *keys: str) -> None:
        if condition:
            idle.update({name: reason for name in keys if name not in idle})

    feedback, fading = f"feedback = {link.feedback!r}", f"fading = {link.fading!r}"
    codebook, perfect = link.feedback_codebook, link.csi == "perfect"
    ignore(not link.reports_gains, f"{feedback} sends no gain reports", *_REPORT_KEYS)
    ignore(not link.reports_covariance, f"{feedback} sends no covariance", "stream_power")
    ignore(reporting.is_never_blind(link), "every data symbol has a report to use", "phi")
    if link.feedback == "hybrid" and link.stale_reports != "predict":
        ignore(reporting.is_never_blind(link), "no data symbol is sent blind", "stream_power")
    too_late = link.stale_reports == "discard" and link.delay >= link.block_length - (
        link.pilot_length if isinstance(link.pilot_length, int) and not perfect else 0
    )
    ignore(too_late, "no report arrives within its own block", "phi")
    ignore(codebook, "a codeword's index arrives without noise", "feedback_snr_db")
    ignore(not isinstance(codebook, str), "no built-in codebook is in use", "codebook_rank")
    ignore(
        codebook and not isinstance(codebook, str), "the codebook sets its size", "feedback_bits"
    )
    ignore(perfect, "csi = 'perfect' sends no pilots", "alpha", "pilot_history", "pilot_lookahead")
    ignore(
        perfect and not link.reports_covariance, "csi = 'perfect' sends no pilots", "pilot_length"
    )
    ignore(link.fading == "block", f"{fading} has no memory", "pilot_history", "pilot_lookahead")
    ignore(link.fading != "gauss-markov", f"{fading} is not 'gauss-markov'", "block_correlation")
    ignore(link.fading != "jakes", f"{fading} is not 'jakes'", "doppler")
    ignore(link.fading != "recorded", f"{fading} is not 'recorded'", "recording")
    statistics = ("correlation", "covariance", "rician_k")
    ignore(link.fading == "recorded", "the recording has its own statistics", *statistics)
    ignore(link.tx_antennas == 1, "there is one transmit antenna", "correlation")
    ignore(link.modulation == "gaussian", "modulation = 'gaussian' makes no decisions", "detector")
    return idle


def true_mi_is_defined(link: Link) -> bool:
    """It rests on a Gaussian error that the precoder knows nothing about."""
    if link.csi == "perfect":
        return True
    stale_leaks = link.fading != "block" and reporting.keeps_stale_reports(link)
    return link.fading != "recorded" and not stale_leaks


def notices(links: Iterable[Link]) -> list[str]:
    """For one link or a whole sweep. A key is idle only if it is so at every point."""
    idle: dict[str, str] | None = None
    changed: set[str] = set()
    remarks: dict[str, None] = {}
    for link in links:
        here = idle_keys(link)
        idle = here if idle is None else {name: idle[name] for name in idle if name in here}
        changed.update(name for name in idle if getattr(link, name) != _DEFAULTS[name])
        remarks.update(dict.fromkeys(_remarks(link)))
    ignored = [
        f"{name} has no effect: {why}" for name, why in (idle or {}).items() if name in changed
    ]
    return [*ignored, *remarks]


def _remarks(link: Link) -> Iterable[str]:
    for name in ARRAY_KEYS:
        if notice := getattr(getattr(link, name), "notice", None):
            yield notice
    if (
        link.reports_gains
        and link.feedback_rate
        and not (link.feedback_bits or link.feedback_codebook)
    ):
        yield f"an unquantised report counts {reporting.UNQUANTISED_BITS} bits per real number"
    if link.fading == "recorded":
        yield "the bounds are a Rayleigh model with the recording's covariance, not a check"
    if "true_mi" in link.measure and not true_mi_is_defined(link):
        yield (
            "true_mi is left empty for recorded fading, and for stale reports on a channel with "
            "memory: there the estimation error is not Gaussian and independent of the precoder"
        )
