"""Valid keys that have no effect on a scenario, and other things worth a notice."""

import math
from collections.abc import Iterable

from ..keys.arrays import ARRAY_KEYS
from ..keys.link_keys import BY_USER, LinkKeys
from ..keys.physical import J0_FIRST_ZERO
from ..keys.remarks import BOUNDS, OF_DATA, OF_PACKETS, about, alike, as_one, relevant
from ..keys.wanted import EVERYTHING, Wanted
from . import harq, schedule
from .ageing import NO_DEPARTURE, departures
from .band.comb import aliasing_remarks
from .band.grid import grid_of
from .codes import code_of
from .duplex import duplex_of
from .estimators import estimator_of
from .fading import FADINGS, fading_of
from .frame import shortest_frame
from .precoders import blind_scheme_of, precoder_of
from .reports import report_format_of
from .reports.nr_etype2 import EnhancedTypeTwo

_REPORT_KEYS = (
    *("delay", "phi", "delay_jitter", "feedback_loss", "feedback_snr_db", "feedback_bits"),
    *("feedback_codebook", "codebook_rank", "feedback_rate", "feedback_period", "stale_reports"),
    *("report_history", "policy", "feedback_channel", "report_coder"),
    *("max_streams", "power_control", "feedback_bit_errors", "subband"),
)
_CHANNEL_KEYS = ("delay", "delay_jitter", "feedback_loss", "feedback_snr_db", "feedback_rate")
_DEFAULTS = {name: field.default for name, field in LinkKeys.model_fields.items()}


def idle_keys(link: LinkKeys) -> dict[str, str]:
    """The keys that this link ignores, each with the reason."""
    idle: dict[str, str] = {}

    def ignore(condition: object, reason: str, *keys: str) -> None:
        if condition:
            idle.update({name: reason for name in keys if name not in idle})

    feedback = f"feedback = {link.feedback!r}"
    for_packets = _packet_feedback_keys(link)
    unused = (name for name in _REPORT_KEYS if name not in for_packets)
    ignore(not link.reports_gains, f"{feedback} sends no gain reports", *unused)
    is_type_two = isinstance(report_format_of(link), EnhancedTypeTwo)
    ignore(not is_type_two, "it is for reports from 'nr-etype2'", "codebook_combination")
    ignore(not link.reports_covariance, f"{feedback} sends no covariance", "stream_power")
    ignore(schedule.is_never_blind(link), "every data symbol has a report to use", "phi")
    ignore(
        link.reports_gains and schedule.is_never_blind(link) and not link.policy,
        "no data symbol is sent blind",
        "blind_scheme",
    )
    if link.feedback == "hybrid" and link.stale_reports != "predict":
        ignore(schedule.is_never_blind(link), "no data symbol is sent blind", "stream_power")
    ignore(_discards_every_report(link), "no report arrives within its own block", "phi")
    ignore(not link.has_downlink, "there is one user", "precoding", *BY_USER)
    ignore(link.users == 1, "there is one user", "selection")
    ignore(
        not link.reports_gains, f"{feedback} serves one user at a time", "precoding", "selection"
    )
    ignore(link.selection != "fair", "selection is not 'fair'", "fairness_window")
    ignore(not fading_of(link).has_memory, "the fading has no memory", "user_doppler")
    is_built_in = fading_of(link).is_exact or fading_of(link).is_sampled
    ignore(not is_built_in, "the fading is recorded, or your own", "user_doppler")
    ignore(
        link.is_wideband and not fading_of(link).scales_delays,
        "it scales the profiles 'tdl-a' to 'tdl-e' alone, and CDL fading",
        "delay_spread_ns",
    )
    own_speeds = link.has_downlink and link.user_doppler
    ignore(own_speeds, "user_doppler stands in for it", "doppler", "block_correlation")
    fading = fading_of(link)
    for variant in (
        grid_of(link),
        duplex_of(link),
        report_format_of(link),
        estimator_of(link),
        fading,
        precoder_of(link),
        blind_scheme_of(link),
        code_of(link),
    ):
        idle = idle | {name: why for name, why in variant.idle_keys().items() if name not in idle}
    for other in FADINGS.values():
        reason = f"fading = {fading.word!r} is not {other.word!r}"
        ignore(True, reason, *(name for name in other.keys if name not in fading.keys))
    needs = "it needs your own policy, or stale_reports = 'predict' without a codebook"
    histories = schedule.history, schedule.receiver_history, harq.quality_history
    ignore(not any(history(link) for history in histories), needs, "report_history")
    ignore(link.stale_reports != "predict", "stale_reports is not 'predict'", "predict_at")
    ignore(not _makes_reports(link), "no report is made", "predict_at")
    ignore(not code_of(link).is_adaptive, "no rate adapts", "quality_report")
    ignore(not harq.hears_back(link), "no packet waits for an acknowledgement", "ack_delay")
    ignore(
        not (link.policy or link.feedback_channel or link.rate_policy),
        "it is for your own policy or feedback_channel",
        "warmup",
    )
    ignore(link.tx_antennas == 1, "there is one transmit antenna", "correlation")
    ignore(link.rx_antennas == 1, "there is one receive antenna", "rx_correlation", "rx_covariance")
    ignore(link.tx_panel == (1, 1), "the polarisations are independent", "correlation")
    ignore(link.rx_panel == (1, 1), "the polarisations are independent", "rx_correlation")
    decides = link.modulation != "gaussian" or (
        code_of(link).sends_packets and "mcs" in code_of(link).rate_keys
    )
    ignore(not decides, "modulation = 'gaussian' makes no decisions", "detector")
    return _in_the_users_keys(link, idle)


def _makes_reports(link: LinkKeys) -> bool:
    return link.reports_gains or code_of(link).is_adaptive


def _packet_feedback_keys(link: LinkKeys) -> list[str]:
    """The keys of the feedback link that act on packets, with or without gain reports."""
    keys = ["delay_jitter", "feedback_loss"] * harq.hears_back(link)
    keys += ["delay"] * (code_of(link).is_adaptive or (bool(keys) and link.ack_delay is None))
    keys += ["feedback_period"] * link.has_dedicated_pilots
    keys += ["feedback_bit_errors"] * link.sends_cqi
    adaptive = ["feedback_period", "report_history"] + ["stale_reports"] * (
        link.stale_reports == "predict"
    )
    return keys + adaptive * code_of(link).is_adaptive


def _in_the_users_keys(link: LinkKeys, idle: dict[str, str]) -> dict[str, str]:
    """A physical key is idle if all that follows from it is."""
    derived = link.derived
    acting = {form for name, form in derived.items() if name not in idle}
    reasons = {name: why for name, why in idle.items() if name not in derived}
    reasons |= {form: idle[name] for name, form in derived.items() if form not in acting}
    if "speed_kmh" not in derived.values():
        reasons["carrier_ghz"] = "it is for speed_kmh"
    return reasons


def _most_data_symbols(link: LinkKeys) -> int:
    """For which a block's own report may come in time."""
    return 1 if link.has_dedicated_pilots else shortest_frame(link).data_lengths[0]


def _discards_every_report(link: LinkKeys) -> bool:
    if not link.reports_gains or link.stale_reports != "discard" or link.feedback_channel:
        return False
    return link.delay + schedule.hold_time(link) >= _most_data_symbols(link)


def late_reports(links: list[LinkKeys]) -> Iterable[str]:
    """Quiet for a sweep that just reaches the end of the block, or that compares the cures."""
    late = [link for link in links if _discards_every_report(link)]
    if not late or any(link.stale_reports != "discard" for link in links):
        return
    where = ""
    if len(late) < len(links):
        late = [link for link in late if link.delay > _most_data_symbols(link)]
        where = " at some points"
    if late:
        link = min(late, key=lambda link: link.delay + schedule.hold_time(link))
        hold = schedule.hold_time(link)
        sending = f" plus {hold} symbols to send it at this feedback_rate" if hold else ""
        missed = f"{_most_data_symbols(link)} data symbols"
        missed = "dedicated pilots" if link.has_dedicated_pilots else missed
        yield link.with_origins(
            f"no report is ever used{where}: with delay = {link.delay}{sending}, it misses the "
            f"{missed} of its block, and stale_reports = 'discard' "
            "drops it. stale_reports = 'use' or 'predict' keeps it, which helps where the fading "
            "has memory"
        )


def parts_without_theory(link: LinkKeys) -> list[str]:
    """The parts that act on this link and that no bound can follow."""
    acting = {"fading": True, "estimator": estimator_of(link).uses_pilots}
    acting |= dict.fromkeys(("policy", "feedback_channel"), link.reports_gains)
    own = " and ".join(name for name in link.own_parts if acting.get(name))
    parts = {
        f"your own {own}": bool(own),
        "pilots = 'dedicated'": link.has_dedicated_pilots,
        "predict_at = 'receiver'": link.predicts_at("receiver") and link.reports_gains,
    }
    return [name for name, acts in parts.items() if acts]


def true_mi_is_defined(link: LinkKeys) -> bool:
    """It rests on a Gaussian error that the precoder knows nothing about."""
    fading = fading_of(link)
    stale_leaks = fading.has_memory and not fading.is_fixed and schedule.keeps_stale_reports(link)
    is_gaussian = fading.is_exact and not stale_leaks and estimator_of(link).is_orthogonal
    is_gaussian &= not (blind_scheme_of(link).pairs_symbols or fading.taps.ray_power)
    is_gaussian &= fading.rx_modes is None and not link.has_dedicated_pilots
    return not link.has_downlink and (not estimator_of(link).uses_pilots or is_gaussian)


def notices(links: Iterable[LinkKeys]) -> list[str]:
    """For one link or a whole sweep, whichever results are wanted."""
    return worth_giving(all_remarks(links), EVERYTHING)


def worth_giving(remarks: Iterable[str], wanted: Wanted) -> list[str]:
    return [as_one(group) for group in alike(relevant(remarks, wanted))]


def all_remarks(links: Iterable[LinkKeys]) -> list[str]:
    """A key is idle only if it is so at every point."""
    idle: dict[str, str] | None = None
    changed: set[str] = set()
    remarks: dict[str, None] = {}
    unmodelled: dict[str, None] = {}
    reporting, ageing = [], NO_DEPARTURE
    for link in links:
        if link.reports_gains:
            reporting.append(link)
        ageing = max([ageing, *departures(link)])  # One notice, on the worst point.
        here = idle_keys(link)
        idle = here if idle is None else {name: idle[name] for name in idle if name in here}
        changed.update(name for name in idle if getattr(link, name) != _DEFAULTS[name])
        remarks.update(dict.fromkeys(_remarks(link)))
        unmodelled.update(dict.fromkeys(parts_without_theory(link)))
    ignored = [
        f"{name} has no effect: {why}" for name, why in (idle or {}).items() if name in changed
    ]
    of_reports = [*late_reports(reporting), *filter(None, [ageing.notice])]
    if parts := " and ".join(unmodelled):
        text = f"theory has no model of {parts}, so the bounds are empty"
        remarks[about(BOUNDS, text)] = None
    return [*ignored, *(about(OF_DATA, text) for text in of_reports), *remarks]


def _remarks(link: LinkKeys) -> Iterable[str]:
    for name in ARRAY_KEYS:
        if notice := getattr(getattr(link, name), "notice", None):
            yield notice
    if link.reports_gains:
        yield from (about(OF_DATA, text) for text in report_format_of(link).remarks())
        bypassed = link.feedback_channel and not schedule.channel_reads_link(link.feedback_channel)
        for name in _CHANNEL_KEYS if bypassed else ():
            if getattr(link, name) != _DEFAULTS[name] and name not in _packet_feedback_keys(link):
                given = link.derived.get(name, name)
                yield f"{given} does not act on your own feedback_channel, which stands in for it"
    if link.is_wideband and 0 < max(fading_of(link).taps.delays_ns) < 0.01:
        yield "all taps lie within 0.01 ns: delay_profile and delay_spread_ns count ns, not seconds"
    yield from estimator_of(link).remarks()
    if link.has_dedicated_pilots:
        frame, taps = shortest_frame(link), fading_of(link).taps
        yield from aliasing_remarks(
            link, taps, frame.turns(frame.streams), "pilot_spacing", frame.comb
        )
    yield from grid_of(link).interference_remarks(fading_of(link).taps)
    yield from (about(OF_DATA, text) for text in blind_scheme_of(link).remarks())
    for text in fading_of(link).remarks():
        if not text.startswith("the bounds"):
            yield text
        elif not parts_without_theory(link):
            yield about(BOUNDS, text)
    yield from (about(OF_PACKETS, text) for text in code_of(link).remarks())
    if link.ebn0_db is not None and code_of(link).sends_packets and link.harq_rounds > 1:
        yield about(
            OF_PACKETS,
            "ebn0_db counts the energy of a packet's first transmission alone. To charge the "
            "retransmissions too, sweep snr_db, and plot residual_bler or goodput with x='ebn0_db'",
        )
    motion = link.derived.get("block_correlation")
    if motion and 2 * math.pi * link.doppler * link.block_length > J0_FIRST_ZERO:
        yield (
            f"{motion} takes block_correlation = J0(2 pi doppler L) past its first zero: the "
            "channel would change within a block, which only fading = 'jakes' models"
        )
    if "true_mi" in link.measure and not true_mi_is_defined(link):
        yield about(
            ("true_mi", "true_mi_excess"),
            "true_mi is left empty: with recorded fading, stale reports on a channel with memory, "
            "an estimator other than LMMSE, Alamouti's code, receive correlation, a specular ray, "
            "dedicated pilots or several users, the error is not white Gaussian noise that is "
            "independent of the precoder and from symbol to symbol",
        )
