"""From a point's tally to its results: means, error bars, intervals and the verdict."""

import math
from collections.abc import Iterator
from typing import Any

from ..keys.remarks import MEASURED, OF_DATA, OF_PACKETS, about, relevant
from ..keys.result_names import PROBABILITIES, SCALED_RATE
from ..keys.wanted import EVERYTHING, Wanted
from ..model.fading import Recorded
from ..model.notices import late_reports
from ..model.plan import Plan
from ..model.precision import precision_for
from ..sim.importance.tuning import PLAIN
from ..sim.meters.tally import Tally, rate_bin_edges
from .gmi import best_scaled_rate
from .intervals import independent_events, proportion_interval, weighted_interval
from .means import events_and_trials, mean_and_stderr, quantiles, spread_units
from .packets import packet_cautions, packet_results
from .users import fairness

AGREEMENT = 4  # standard errors
WIDEST_TEST = 0.5  # of the bound. An allowance wider than this would pass a broken link.
FEW = 10  # Independent events. With fewer, the standard error is itself unreliable.
FEW_HEAVY = 3  # Weighted blocks behind a standard error.
RAREST = 1e-15  # The deepest fades of importance sampling are about as likely.
NOISE_MISMATCH = 1.25  # A noise level this far off costs about 0.03 bit for each antenna.
_COUNTS = {"ber": ("bit_errors", "bits"), "ser": ("symbol_errors", "symbols")}
# The share of the trials that fail in the deepest fade.
_WORST_SHARE = {"ber": 0.5, "ser": 1.0, "outage": 1.0, "bler": 1.0, "residual_bler": 1.0}


def measured_results(
    plan: Plan, tally: Tally, theory: dict[str, Any], precision: str, wanted: Wanted = EVERYTHING
) -> dict[str, Any]:
    """`caution` speaks only of the results that are `wanted`."""
    link = plan.link
    row: dict[str, Any] = {"blocks": tally.blocks, "precision_used": precision_for(plan, precision)}
    for name in tally.names():
        row[name], row[f"{name}_stderr"] = mean_and_stderr(tally, name)
        if name in _WORST_SHARE and tally.is_weighted:
            row |= _weighted_proportion(name, tally)
        elif name in _WORST_SHARE:
            row |= _proportion(name, tally, _fades(plan, tally))
    if "sgcs" in row:  # A rare layer may have been seen in one lane, which shows no spread.
        _, _, symbols, _, _, squares = tally["ratio.sgcs"]
        row["sgcs_stderr"][symbols**2 <= squares * (1 + 1e-9)] = math.nan
    if SCALED_RATE in row:
        row |= best_scaled_rate(row[SCALED_RATE], row[f"{SCALED_RATE}_stderr"])
    if plan.code.sends_packets:
        row |= packet_results(plan, tally, row)
        row |= {"packets": tally.blocks} if tally.is_weighted else {}
    if link.has_downlink:
        row["fairness"] = fairness(row["user_rate"]) if "user_rate" in row else math.nan
    if "histogram" in tally:
        row["rate_quantile"] = quantiles(rate_bin_edges(plan), tally["histogram"], PROBABILITIES)
    if "true_mi" in link.measure and "true_mi" not in row:
        row["true_mi"] = row["true_mi_stderr"] = math.nan
    if link.modulation != "gaussian":
        row["rate_kind"] = "per-stream" if "per_stream" in tally else "joint"
    row["agrees"], cautions = math.nan, list(_cautions(plan, tally, row, wanted))
    checks = [("agrees", "rate", "lower_bound", "bound_stderr")] * (link.modulation == "gaussian")
    if plan.code.has_theory:
        checks.append(("goodput_agrees", "goodput", "goodput_theory", "packet_theory_stderr"))
    for verdict, name, expected, error in checks:
        row[verdict], value = math.nan, theory.get(expected, math.nan)
        if (
            name in row
            and theory.get("bound_kind") in ("exact", "sampled")
            and not math.isnan(value)
        ):
            allowed = AGREEMENT * math.hypot(row[f"{name}_stderr"], theory[error])
            if name == "goodput":
                allowed += _unseen_goodput(row, value, tally)
            row[verdict] = float(abs(row[name] - value) <= allowed)
            if row[verdict] and allowed > WIDEST_TEST * abs(value):
                row[verdict] = math.nan
                text = f"the error bar of {name} is too wide to test the bound: raise blocks"
                cautions.append(about([verdict], text))
    return row | {"caution": "; ".join(relevant(cautions, wanted))}


def _unseen_goodput(row: dict[str, Any], expected: float, tally: Tally) -> float:
    """The allowance for losses too rare to be seen, as when all packets arrived or all failed."""
    if tally.is_weighted:  # It sees losses that a sampled theory may have missed.
        return min(row["bler"], AGREEMENT / tally.blocks) * max(row["goodput"], expected, 1)
    if row["goodput_stderr"] > 0:
        return 0.0
    return (row["bler_high"] - row["bler_low"]) * AGREEMENT * max(row["goodput"], expected, 1)


def _is_steady(plan: Plan) -> bool:
    """Whether all blocks are alike but for their noise, so that errors come one by one."""
    link = plan.link
    if not (plan.knows_fixed_channel and link.reports_gains):
        return plan.knows_fixed_channel
    by_chance = link.feedback_loss or link.delay_jitter or link.policy or link.feedback_channel
    return plan.report_format.is_exact and not by_chance


def _fades(plan: Plan, tally: Tally) -> float:
    """The independent channels that were seen. Playing a recording again shows no new ones."""
    fading, drawn = plan.fading, float(tally["fades"])
    if _is_steady(plan):
        return math.inf
    if fading.is_fixed and not (plan.link.reports_gains and plan.link.stale_reports != "discard"):
        return max(drawn, tally.blocks / len(plan.window))  # Each estimate has new noise.
    if not isinstance(fading, Recorded):
        return drawn
    memory = fading.block_correlation**2  # The correlation of |h|^2 from block to block.
    return min(drawn, max(1.0, len(fading.channels) * (1 - memory) / (1 + memory)))


def _proportion(name: str, tally: Tally, fades: float) -> dict[str, Any]:
    (events, trials), (_, stderr) = events_and_trials(tally, name), mean_and_stderr(tally, name)
    low, high = proportion_interval(events, trials, stderr, fades, worst=_WORST_SHARE[name])
    return {
        f"{name}_low": low,
        f"{name}_high": high,
        f"{name}_stderr": stderr if events else math.nan,  # Without an event it is unknown.
        **dict(zip(_COUNTS.get(name, ()), (int(events), int(trials)), strict=False)),
    }


def _weighted_proportion(name: str, tally: Tally) -> dict[str, Any]:
    """Under importance sampling. It has no counts, which would be the proposal distribution's."""
    share, stderr = mean_and_stderr(tally, name)
    low, high = weighted_interval(
        share, stderr, spread_units(tally, name), 1 / PLAIN / tally.blocks
    )
    if 0 < share < RAREST:
        low, high = 0.0, max(high, RAREST)
    return {
        f"{name}_low": low,
        f"{name}_high": high,
        f"{name}_stderr": stderr if share else math.nan,
    }


def _cautions(plan: Plan, tally: Tally, row: dict[str, Any], wanted: Wanted) -> Iterator[str]:
    link, fading, remedy = plan.link, plan.fading, "raise blocks or min_errors"
    if isinstance(fading, Recorded):
        remedy = "raise blocks, or use a longer recording"
        if fading.segments < FEW:
            yield about(
                MEASURED,
                f"the recording has fewer than {FEW} independent stretches, so its error bars "
                "are rough: use a longer one",
            )
    if plan.code.sends_packets:
        yield from (about(OF_PACKETS, text) for text in packet_cautions(plan, row))
    # One caution for each kind of error: on its rarer count, unless only the other is wanted.
    counts = ["ber" if "ber" in wanted else "ser"]
    counts += ["residual_bler" if "residual_bler" in wanted else "bler"]
    counts += [] if _is_steady(plan) else ["outage"]
    for name in filter(wanted.any, counts):
        rare = row.get(name, 1) < 0.5
        if rare and tally.is_weighted and 0 < row[name] < RAREST:
            yield f"{name} is below {RAREST:g}, beyond the reach of importance sampling"
        elif rare and independent_events(row[name], row[f"{name}_stderr"]) < FEW:
            yield f"{name} rests on fewer than {FEW} independent events: {remedy}"
        elif rare and tally.is_weighted and spread_units(tally, name) < FEW_HEAVY:
            yield (
                f"the error bar of {name} rests on fewer than {FEW_HEAVY} heavily weighted blocks, "
                "so it is rough: raise blocks"
            )
    is_designed = link.pilot_length == "optimal" and not link.has_dedicated_pilots
    if link.reports_gains and is_designed and link.delay > plan.data_length:
        chosen = link.model_copy(update={"pilot_length": plan.pilot_length})
        if not any(late_reports([link])):
            yield from (about(OF_DATA, text) for text in late_reports([chosen]))
    ratio, margin = row.get("noise_ratio", 1), AGREEMENT * row.get("noise_ratio_stderr", 0)
    if "gmi" not in row and not 1 / NOISE_MISMATCH - margin < ratio < NOISE_MISMATCH + margin:
        yield about(
            ["rate"],
            "the real noise is far from what the receiver assumes (see noise_ratio), so rate "
            "is pessimistic: measure = ['gmi'] rescales it, and with stale reports, a "
            "pilot_history that reaches back to them removes most of the cause",
        )
    loss_or_delivery = min(link.feedback_loss, 1 - link.feedback_loss)
    share, stderr = row.get("adaptive_share", 0), row.get("adaptive_share_stderr", 0)
    # Lanes that are independent average a rare event out, whether or not they saw it.
    one_sided = stderr > 0 and independent_events(min(share, 1 - share), stderr) < FEW
    few_draws = "shared_draws" in tally and tally["shared_draws"] * loss_or_delivery < FEW
    if few_draws or ("timelines" in tally and one_sided):
        yield about(
            {*MEASURED} & {*OF_DATA},
            f"fewer than {FEW} reports were lost or late, or fewer than {FEW} arrived in time, so "
            "the error bars may be too narrow: raise blocks",
        )
    silent, scaled = tally.get("off_budget", (0, 0))
    if silent:
        yield about(
            OF_DATA,
            "the policy returned zeros for some lanes: they sent nothing, and their power was not "
            "spent elsewhere, so tx_power is below the budget",
        )
    if scaled:
        yield about(
            OF_DATA,
            "the policy's power differs from the budget, and each precoder was scaled to "
            "context.power: a policy chooses directions and shares, not the total",
        )
