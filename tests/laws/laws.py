"""What holds on every link, whatever features it combines. docs/validation.md states the laws.

A law takes a `Trial`, and yields a line for each breach. Most turn the link into the nearest one to
which they apply, so that its other features take part.
"""

import functools
import math

import numpy as np
import xarray as xr
from scipy import stats

import linksim
from helpers import normals
from laws import parts
from linksim import InputError, Link
from linksim.model import schedule

ERRORS = 4  # standard errors
HARMS = ("delay_jitter", "feedback_loss", "feedback_snr_db", "feedback_bit_errors")
TIMING = ("delay", "ack_delay", "feedback_period", "feedback_channel", "harq_processes")
USERS = ("users", "user_gain_db", "user_doppler", "selection")
RATES = ("data_rate", "mcs", "rate_policy", "rate_margin_db", "target_bler")
BAND = ("subcarriers", "subcarrier_spacing_khz", "delay_profile", "delay_spread_ns")
STATISTICS = ("correlation", "rx_correlation", "rician_k")
ARRAYS = ("tx_panel", "rx_panel", "antenna_pattern", "travel_deg")


class Trial:
    """A link's keys, and how its runs are made."""

    links_run = 0

    def __init__(self, keys, blocks, seed):
        self.keys, self.link, self.blocks, self.seed = keys, Link(**keys), blocks, seed

    def run(self, link, only=(), **swept):
        aims = {"only": list(only)} if only else {}
        results = linksim.sweep(
            link, blocks=self.blocks, seed=self.seed, workers=1, **aims, **swept
        )
        Trial.links_run += results.blocks.size
        return results

    @functools.cached_property
    def result(self):
        return self.run(self.link)

    def changed(self, *dropped, **keys):
        """The link with these keys at their defaults and those set; None if that is refused."""
        kept = {key: value for key, value in self.keys.items() if key not in dropped}
        if "users" in dropped and "recording" in kept:
            kept["recording"] = kept["recording"].isel(user=0)
        try:
            return Link(**kept | keys)
        except InputError:
            return None


def mean_of(result, name):
    """With its standard error. A share that saw few events has that of its interval."""
    value, stderr = float(result[name]), float(result[f"{name}_stderr"])
    if f"{name}_low" in result:
        stderr = (
            max(float(result[f"{name}_high"]) - value, value - float(result[f"{name}_low"])) / 2
        )
    return value, stderr


def exceeds(first, second, rounding=1e-4):
    """Both are a value and its standard error."""
    allowed = ERRORS * math.hypot(first[1], second[1]) + rounding * abs(second[0]) + 1e-9
    return first[0] - second[0] > allowed


def unequal(name, first, second, rounding=1e-4):
    if exceeds(first, second, rounding) or exceeds(second, first, rounding):
        yield f"{name} is {shown(first)}, not {shown(second)}"


def shown(mean):
    return f"{mean[0]:.5g} +/- {mean[1]:.2g}"


def verdict(trial):
    """Where theory exists it agrees. A link that is accepted runs."""
    result = trial.result
    yield from (
        f"{name} is false" for name in ("agrees", "goodput_agrees") if result.get(name) == 0
    )
    exact = result.bound_kind.item() in ("exact", "sampled")
    sampled_packets = result.get("packet_theory_stderr", 0) > 0
    for name in (
        "mse",
        "ber",
        "ser",
        "outage",
        "adaptive_share",
        "report_age",
        "report_mse",
        "bler",
    ):
        if exact and f"{name}_theory" in result and name in result:
            theory = float(result[f"{name}_theory"])
            error = 0.1 * theory if name == "bler" and sampled_packets else 0  # Theory's coarsest.
            yield from unequal(name, mean_of(result, name), (theory, error))


def scale(trial):
    """A matched receiver has a noise_ratio of 1, the power meets the budget, and users add up."""
    link, result = trial.link, trial.result
    has_own_statistics = link.fading == "recorded" or "fading" in link.own_parts or _is_cdl(link)
    is_lmmse = link.estimator == "lmmse" and not link.assumed_doppler and not has_own_statistics
    # A report from an earlier block tells the precoder something of this block's error.
    leaks = link.reports_gains and link.stale_reports != "discard" and link.fading != "block"
    is_matched = link.feedback == "reciprocal" or link.csi == "perfect" or (is_lmmse and not leaks)
    if link.has_dedicated_pilots:  # Their prior is exact in its power alone.
        is_matched = not (link.is_wideband or _moves(link) or link.fading == "recorded")
        is_matched &= link.users == 1  # Otherwise the noise level follows the estimate.
    if is_matched:
        yield from unequal("noise_ratio", mean_of(result, "noise_ratio"), (1, 0), 1e-3)

    budget, tx_power = link.power, mean_of(result, "tx_power")
    # Such links may be silent, or split their energy by the expected share of blind symbols.
    unplanned = link.feedback == "reciprocal" or (link.phi != "equal" and link.feedback_channel)
    if not unplanned:
        yield from unequal("tx_power", tx_power, (budget, 0), 5e-3)
    elif link.feedback == "reciprocal" and exceeds(tx_power, (budget, 0)):
        yield f"tx_power is {shown(tx_power)}, over the budget of {budget:.5g}"

    for name in ("rate", "goodput"):
        if link.users > 1 and name in result:
            total = float(result[f"user_{name}"].sum())
            yield from unequal(
                f"the sum of user_{name}", (total, 0), (float(result[name]), 0), 1e-2
            )


def _is_cdl(link):
    return str(link.fading).startswith("cdl-")


def _moves(link):
    return link.fading == "jakes" or _is_cdl(link)


def ceiling(trial):
    """Nothing beats the capacity of the same channel with perfect knowledge."""
    link, result = trial.link, trial.result
    capacities, varies = _capacities(trial), _power_varies(link)
    capacity = capacities.mean(), stats.sem(capacities)
    for name in ("rate", "goodput", "gmi"):
        if name in result and exceeds(measured := mean_of(result, name), capacity):
            yield f"{name} is {shown(measured)}, above the capacity {shown(capacity)}"
    if "outage" in result and link.users == 1 and not varies:
        lost = capacities < link.outage_rate * (1 - 1e-5)
        if exceeds(least := (lost.mean(), stats.sem(lost)), outage := mean_of(result, "outage")):
            yield f"outage is {shown(outage)}, below that of a known channel, {shown(least)}"


def _power_varies(link):
    return link.power_control == "average" or link.phi != "equal" or link.feedback == "reciprocal"


def _capacities(trial):
    """[draw], in plain NumPy, on the link's channels. Several users count as one receiver."""
    link, draws = trial.link, min(trial.blocks, 4000 // trial.link.subcarriers)
    kept = ("tx_antennas", "rx_antennas", "block_length", "fading", "doppler", *STATISTICS)
    kept += ("block_correlation", "recording", "recording_scale", "recording_phase", "channel")
    kept += ("users", "user_doppler", *BAND, *ARRAYS)
    known = Link(csi="perfect", **{key: trial.keys[key] for key in kept if key in trial.keys})
    varies = _moves(link)
    drawn = linksim.channels(known, draws, 1, seed=trial.seed + 1, every_symbol=varies)
    channels = drawn.channel_by_symbol.isel(symbol=slice(0, None, 4)) if varies else drawn.channel
    if link.users > 1:
        gains_db = xr.DataArray(list(link.user_gain_db or [0] * link.users), dims="user")
        channels = (channels * 10 ** (gains_db / 20)).transpose(..., "user", "rx", "tx")
    stacked = channels.values.reshape(draws, -1, link.users * link.rx_antennas, link.tx_antennas)
    gains = np.linalg.svd(stacked.astype(complex), compute_uv=False) ** 2  # [draw, symbol, mode]
    if link.feedback == "none" and link.blind_scheme == "multiplexing" and link.users == 1:
        powers = link.power / link.tx_antennas
    elif link.power_control == "band" and not _power_varies(link):
        by_symbol = gains.reshape(draws, -1, link.subcarriers * gains.shape[2])
        powers = linksim.waterfill(by_symbol, link.power * link.subcarriers).reshape(gains.shape)
    elif _power_varies(link):
        powers = linksim.waterfill(gains.ravel(), link.power * gains[..., 0].size)
        powers = powers.reshape(gains.shape)
    else:
        powers = linksim.waterfill(gains, link.power)
    return np.log2(1 + powers * gains).sum(2).mean(1)


def _fresh(trial, *dropped, **keys):
    """With one user, a channel that holds still, and reports that arrive at once and unharmed."""
    dropped += (*HARMS, *TIMING, *USERS, "feedback_rate")
    still = {"fading": "gauss-markov"} if trial.link.fading == "jakes" else {}
    still |= {"doppler": 0} if _is_cdl(trial.link) else {}
    one_way = {"feedback": "gain"} if trial.link.feedback == "reciprocal" else {}
    return trial.changed(*dropped, **still | one_way | keys)


def certainty(trial):
    """On a known channel, an adaptive capacity code never fails, and its goodput is the rate."""
    link = _fresh(trial, *RATES, "modulation", "quality_report", csi="perfect", code="capacity")
    if link is None:
        return
    result = trial.run(link, ["rate", "goodput", "bler"])
    if result.bler > 0:
        yield f"bler is {float(result.bler):.3g}"
    yield from unequal("goodput", mean_of(result, "goodput"), mean_of(result, "rate"))


def choice(trial):
    """On a fresh report, an adaptive rank is no worse than each fixed one."""
    if not isinstance(trial.link.feedback_codebook, str) or not trial.link.reports_gains:
        return
    # The choice rests on the estimate, so the receiver must be able to trust that.
    dropped = ("estimator", "assumed_doppler", "max_streams", "data_rate", "mcs", "rate_policy")
    dropped += (
        "pilots",
        "quality_report",
    )  # It sees neither the pilots' error nor the CQI's steps.
    dropped += ("target_bler",)  # The receiver does not know an outer loop's margin.
    dropped += ("modulation",) * (trial.link.code in ("none", "capacity"))
    dropped += ("rate_margin_db",) * (trial.link.code != "nr-ldpc")
    adaptive = _fresh(trial, *dropped, codebook_rank="adaptive")
    most = min(trial.link.rx_antennas, trial.link.tx_antennas)
    if adaptive is None or most == 1:
        return
    name = "rate" if adaptive.code == "none" else "goodput"
    best = mean_of(trial.run(adaptive, [name]), name)
    for rank in range(1, most + 1):
        if link := _fresh(trial, *dropped, codebook_rank=rank):
            fixed = mean_of(trial.run(link, [name]), name)
            if exceeds(fixed, best):
                yield f"{name} is {shown(fixed)} at rank {rank}, and {shown(best)} if it adapts"


def power(trial):
    """On a known, fixed channel more SNR costs at most a tenth, and packets arrive at some SNR."""
    if trial.link.code == "none":
        return
    rng = np.random.default_rng(trial.link.block_length + trial.link.tx_antennas)
    channel = trial.keys.get(
        "channel", normals(rng, trial.link.rx_antennas, trial.link.tx_antennas)
    )
    dropped = (*HARMS, *USERS, "recording", "rate_policy", "target_bler", "outage_rate", "measure")
    dropped += ("quality_report",)  # A CQI has steps of its own, and a highest row.
    link = trial.changed(*dropped, csi="perfect", fading="none", channel=channel)
    if link is None:
        return
    is_adaptive = (link.mcs if link.code == "nr-ldpc" else link.data_rate) == "adaptive"
    snrs = [*(trial.link.snr_db + np.arange(0, 10, 2) if is_adaptive else []), 70]
    few = Trial(trial.keys, trial.blocks // 4, trial.seed)
    results = few.run(link, ["goodput", "residual_bler"], snr_db=snrs)
    goodputs = [mean_of(results.isel(snr_db=at), "goodput") for at in range(len(snrs))]
    for at, goodput in enumerate(goodputs):
        before = max(goodputs[: at + 1])
        if exceeds((0.9 * before[0], before[1]), goodput):
            yield f"goodput falls from {shown(before)} to {shown(goodput)} at {snrs[at]} dB"
    has_room = link.code != "nr-ldpc" or _holds_smallest_packet(link, channel)
    can_arrive = (
        (is_adaptive and has_room) or link.code == "capacity" or _streams_come_apart(link, channel)
    )
    if can_arrive and link.phi not in (0, 1) and results.residual_bler[-1] == 1:
        yield "no packet arrives at 70 dB"


def _holds_smallest_packet(link, channel):
    """Whether blind streams carry LDPC's 24 bits and their CRC of 16, without noise.

    An LMMSE detector then leaves stream k the error 1 - (H^+ H)[k, k].
    """
    errors = 1 - np.diag(np.linalg.pinv(channel) @ channel).real
    bits = -np.log2(errors.clip(min=1e-9)).sum() * link.block_length
    return (link.reports_gains and schedule.is_never_blind(link)) or bits > 40


def _streams_come_apart(link, channel):
    """A fixed rate may ask more than a constellation, or a linear detector, can ever carry."""
    separable = np.linalg.matrix_rank(channel) == link.tx_antennas
    return separable if link.code == "nr-ldpc" else link.modulation == "gaussian"


def twins(trial):
    """Two descriptions of one link give one result."""
    for what, first, second in _twins_of(trial):
        if first is None or second is None:
            continue
        names = [
            "rate",
            *["goodput"] * (first.code != "none"),
            *["outage"] * bool(first.outage_rate),
        ]
        one = trial.result if first is trial.link else trial.run(first, names)
        other = trial.run(second, names)
        for name in names:
            yield from unequal(f"{what}: {name}", mean_of(one, name), mean_of(other, name), 2e-3)


def _twins_of(trial):
    link = trial.link
    if link.delay or link.doppler:
        units = {"symbol_rate_hz": 2000, "delay_ms": link.delay / 2}
        units |= {"doppler_hz": 2000 * link.doppler} if link.doppler else {}
        physical = trial.changed("delay", "doppler", **units)
        # With the same numbers it is the same run.
        if (physical.delay, physical.doppler) != (link.delay, link.doppler):
            yield "physical units", link, physical

    if link.feedback_codebook == "dft" and link.reports_gains:
        beams = normals(np.random.default_rng(0), 8, link.tx_antennas)
        beams /= np.linalg.norm(beams, axis=1, keepdims=True)
        # A coder's report is taken for a channel, which prediction and RZF treat otherwise.
        dropped = ("feedback_codebook", "codebook_rank", "policy", "report_coder", *HARMS[2:])
        alike = {"precoding": "mrt", "selection": "none", "subband": 1, "power_control": "block"}
        alike |= {"stale_reports": "use"} if link.stale_reports == "predict" else {}
        yield (
            "a codebook as a coder",
            trial.changed(*dropped, **alike, feedback_codebook=beams[:, :, None]),
            trial.changed(*dropped, **alike, report_coder=parts.Beams(beams), max_streams=1),
        )

    for key in link.own_parts:
        dropped, built_in = BUILT_IN[key]
        if dropped is not None:
            # Designs are found without the part, or with other draws, so they are fixed here.
            design = {"alpha": 0.7} | ({"phi": "equal"} if link.phi == "optimal" else {})
            design |= {"pilot_length": link.tx_antennas, "stream_power": "equal"}
            both = {"stale_reports": "use"} if link.stale_reports == "predict" else {}
            design |= {"pilot_spacing": 1, "sounding_spacing": 1, "sounding_length": None}
            if link.has_dedicated_pilots:
                design["pilot_length"] = max(link.tx_antennas, link.users)
            both = design | (both if key == "policy" else {})
            if key == "pilot_matrix" and link.fading in ("none", "recorded"):
                # Built-in pilots follow a reported covariance, which such channels bring along.
                both["feedback"] = "gain" if link.reports_gains else "none"
            if key == "rate_policy" and link.code == "nr-ldpc":
                built_in = {"mcs": 5}
            first = trial.changed(*dropped, **both)
            yield f"own {key}", first, trial.changed(*dropped, key, **both | built_in)


# By own part: the keys that it would ignore, and the built-in part that it restates.
BUILT_IN = {
    "estimator": (("assumed_doppler", "rician_k"), {"estimator": "ls"}),
    "fading": (
        (*STATISTICS, "user_doppler"),
        {"fading": "gauss-markov", "block_correlation": 0.9, "delay_profile": parts.TWO_TAPS},
    ),
    "policy": (("max_streams", "power_control", "selection"), {"precoding": "mrt"}),
    "rate_policy": (("data_rate", "mcs", "rate_margin_db", "target_bler"), {}),
    "feedback_channel": ((*HARMS[:3], "feedback_rate"), {}),
    "report_coder": (("feedback_bits", "feedback_bit_errors"), {}),
    "pilot_matrix": (("correlation", "rician_k", "delay_profile"), {}),
    "bound": (None, None),  # It changes no sample.
}
LAWS = (verdict, scale, ceiling, certainty, choice, power, twins)
