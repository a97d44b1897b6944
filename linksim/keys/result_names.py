"""The results: their names, meanings, units and axes."""

import sys
from collections.abc import Sequence
from typing import NamedTuple

from .link_keys import BIT

PROBABILITIES = (0.001, 0.002, 0.005, *(percent / 100 for percent in range(1, 100)), 0.995, 0.999)
# The axes that results have beside the swept keys, each with the labels of its entries.
OWN_AXES: dict[str, Sequence[float]] = {
    "probability": PROBABILITIES,
    "mcs_index": range(sys.maxsize),
    "user": range(sys.maxsize),
    "layer": range(1, sys.maxsize),
    "rank": range(1, sys.maxsize),
}
# Measured for `gmi` only: entry i is the rate with the assumed noise variance times
# 2 ** (LOWEST_EXPONENT + i).
SCALED_RATE, LOWEST_EXPONENT = "scaled_rate", -3


class Result(NamedTuple):
    name: str  # With a "+" if it has a `_stderr` too, and in a comparison a `_difference`.
    meaning: str
    unit: str
    axis: str = ""  # One of OWN_AXES, if the result is a vector.
    adds_up: bool = False  # Whether several users give the sum of their values, or a pooled mean.
    of_each_user: str = ""  # The mean that it lists for each user.


# In the order of the table.
_RESULTS = (
    Result("rate+", "rate", BIT, adds_up=True),
    Result("lower_bound", "lower bound", BIT),
    Result("upper_bound", "upper bound", BIT),
    Result("bound_stderr", "standard error of the bounds", BIT),
    Result("agrees", "rate agrees with the lower bound", ""),
    Result("goodput+", "goodput", BIT, adds_up=True),
    Result("goodput_theory", "goodput in theory", BIT),
    Result("packet_theory_stderr", "standard error of the goodput in theory", BIT),
    Result("goodput_agrees", "goodput agrees with its theory", ""),
    Result("throughput_mbps+", "throughput", "Mbit/s", adds_up=True),
    Result("mse+", "estimation error per entry", "1"),
    Result("mse_theory", "estimation error in theory", "1"),
    Result("tx_power", "transmit power over noise", "1", adds_up=True),
    Result("alpha_used", "data share of the energy", "1"),
    Result("phi_used", "blind share of the data energy", "1"),
    Result("pilot_length_used", "pilot length", "symbols"),
    Result("pilot_spacing_used", "pilot spacing", "subcarriers"),
    Result("sounding_length_used", "sounding length", "symbols"),
    Result("snr_db_used", "SNR", "dB"),
    Result("doppler_used", "largest Doppler shift", "cycles/symbol"),
    Result("block_correlation_used", "correlation from block to block", "1"),
    Result("delay_used", "delay of a report", "symbols"),
    Result("blocks", "blocks measured", "1"),
    Result("tx_power_stderr", "standard error of the transmit power", "1"),
    Result("own_bound", "your own bound", BIT),
    Result("own_bound_verdict", "how your own bound lies to the rate", ""),
    Result("noise_ratio+", "real noise over the assumed one", "1"),
    Result("gmi+", "rate with the best noise level (GMI)", BIT),
    Result("gmi_scale", "best factor on the assumed noise", "1"),
    Result("true_mi+", "true mutual information", BIT),
    Result("true_mi_low+", "true mutual information, from below", BIT),
    Result("true_mi_high+", "true mutual information, from above", BIT),
    Result("true_mi_excess+", "true mutual information less the rate", BIT),
    Result("bicm_rate+", "bit-wise (BICM) rate", BIT, adds_up=True),
    Result("bits_per_symbol+", "bits sent", BIT, adds_up=True),
    Result("rate_kind", "how the constellation's rate was found", ""),
    *(
        entry
        for name, meaning in (
            ("ber", "bit error rate"),
            ("ser", "symbol error rate"),
            ("outage", "outage probability"),
            ("bler", "block error rate"),
            ("residual_bler", "residual block error rate"),
        )
        for entry in (
            Result(f"{name}+", meaning, "1"),
            Result(f"{name}_low", f"{meaning}, 95 % lower limit", "1"),
            Result(f"{name}_high", f"{meaning}, 95 % upper limit", "1"),
            Result(
                f"{name}_theory",
                f"{meaning} in theory" if "bler" in name else f"{meaning} in closed form",
                "1",
            ),
        )
    ),
    Result("bit_errors", "bit errors", "1"),
    Result("bits", "bits sent in all", "1"),
    Result("symbol_errors", "symbol errors", "1"),
    Result("symbols", "constellation symbols sent in all", "1"),
    Result("user_rate+", "rate of a user", BIT, axis="user", of_each_user="rate"),
    Result("user_rate_theory", "rate of a user in theory", BIT, axis="user"),
    Result("user_goodput+", "goodput of a user", BIT, axis="user", of_each_user="goodput"),
    Result("interference+", "interference over noise", "1"),
    Result("interference_theory", "interference over noise in theory", "1"),
    Result("fairness", "Jain's fairness index", "1"),
    Result("packets", "packets sent", "1"),
    Result("payload_rate+", "payload of new packets", BIT, adds_up=True),
    Result("transmissions+", "transmissions per packet", "1"),
    Result("transmissions_theory", "transmissions per packet in theory", "1"),
    Result("latency+", "mean latency", "symbols"),
    Result("latency_p99", "99th percentile of the latency", "symbols"),
    Result("latency_p99_low", "99th percentile of the latency, 95 % lower limit", "symbols"),
    Result("latency_p99_high", "99th percentile of the latency, 95 % upper limit", "symbols"),
    Result("idle_share+", "share of idle blocks", "1"),
    Result("margin_db+", "margin of the outer loop", "dB"),
    Result("mcs_share+", "share of packets", "1", axis="mcs_index"),
    Result("rate_quantile", "rate of a block", BIT, axis="probability"),
    Result("report_age+", "age of the report in use", "symbols"),
    Result("report_age_theory", "age of the report in theory", "symbols"),
    Result("report_mse+", "error of the transmitter's channel", "1"),
    Result("report_mse_theory", "error of the transmitter's channel in theory", "1"),
    Result("alignment+", "alignment of the strongest directions", "1"),
    Result("sgcs+", "squared cosine of a layer and its eigenvector (SGCS)", "1", axis="layer"),
    Result("rank_share+", "share of adaptive symbols", "1", axis="rank"),
    Result("report_bits+", "size of a report", "bit"),
    Result("adaptive_share+", "share of data sent with a report", "1"),
    Result("adaptive_share_theory", "adaptive share in theory", "1"),
    Result("feedback_bits_per_symbol+", "feedback spent", "bit/symbol", adds_up=True),
    Result("bound_kind", "how the bounds were found", ""),
    Result("precision_used", "floating-point precision", ""),
    Result("stopped_by", "why the point stopped", ""),
    Result("caution", "why a number or its error bar is doubtful", ""),
    Result("error", "why the point failed", ""),
)
RESULTS: dict[str, dict[str, str]] = {}
DIFFERENCES: dict[str, dict[str, str]] = {}  # What a comparison adds for each mean.
AXIS_OF: dict[str, str] = {}  # For those of both that are vectors.
for _result in _RESULTS:
    _name, _change = _result.name.rstrip("+"), f"difference in {_result.meaning}"
    _family = [(RESULTS, _name, _result.meaning)]
    if _result.name.endswith("+"):
        _family += [
            (RESULTS, f"{_name}_stderr", f"standard error of the {_result.meaning}"),
            (DIFFERENCES, f"{_name}_difference", _change),
            (DIFFERENCES, f"{_name}_difference_stderr", f"standard error of the {_change}"),
        ]
    for _table, _member, _meaning in _family:
        _table[_member] = {"long_name": _meaning, "units": _result.unit}
        if _result.axis:
            AXIS_OF[_member] = _result.axis
ADDITIVE = {SCALED_RATE, *(r.name.rstrip("+") for r in _RESULTS if r.adds_up)}
OF_EACH_USER = {r.name.rstrip("+"): r.of_each_user for r in _RESULTS if r.of_each_user}
