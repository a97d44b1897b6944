"""The result names, with their meanings and units."""

from .link_keys import BIT

# In the order of the table: name, meaning and unit. "+" marks those that have a `_stderr` too.
_RESULTS = (
    ("rate+", "rate", BIT),
    ("lower_bound", "lower bound", BIT),
    ("upper_bound", "upper bound", BIT),
    ("bound_stderr", "standard error of the bounds", BIT),
    ("agrees", "rate agrees with the lower bound", ""),
    ("goodput+", "goodput", BIT),
    ("goodput_theory", "goodput in theory", BIT),
    ("packet_theory_stderr", "standard error of the goodput in theory", BIT),
    ("goodput_agrees", "goodput agrees with its theory", ""),
    ("mse+", "estimation error per entry", "1"),
    ("mse_theory", "estimation error in theory", "1"),
    ("tx_power", "transmit power over noise", "1"),
    ("alpha_used", "data share of the energy", "1"),
    ("phi_used", "blind share of the data energy", "1"),
    ("pilot_length_used", "pilot length", "symbols"),
    ("snr_db_used", "SNR", "dB"),
    ("doppler_used", "largest Doppler shift", "cycles/symbol"),
    ("block_correlation_used", "correlation from block to block", "1"),
    ("delay_used", "delay of a report", "symbols"),
    ("blocks", "blocks measured", "1"),
    ("tx_power_stderr", "standard error of the transmit power", "1"),
    ("own_bound", "your own bound", BIT),
    ("own_bound_verdict", "how your own bound lies to the rate", ""),
    ("noise_ratio+", "real noise over the assumed one", "1"),
    ("gmi+", "rate with the best noise level (GMI)", BIT),
    ("gmi_scale", "best factor on the assumed noise", "1"),
    ("true_mi+", "true mutual information", BIT),
    ("true_mi_low+", "true mutual information, from below", BIT),
    ("true_mi_high+", "true mutual information, from above", BIT),
    ("true_mi_excess+", "true mutual information less the rate", BIT),
    ("bicm_rate+", "bit-wise (BICM) rate", BIT),
    ("bits_per_symbol+", "bits sent", BIT),
    ("rate_kind", "how the constellation's rate was found", ""),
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
            (f"{name}+", meaning, "1"),
            (f"{name}_low", f"{meaning}, 95 % lower limit", "1"),
            (f"{name}_high", f"{meaning}, 95 % upper limit", "1"),
            (
                f"{name}_theory",
                f"{meaning} in theory" if "bler" in name else f"{meaning} in closed form",
                "1",
            ),
        )
    ),
    ("bit_errors", "bit errors", "1"),
    ("bits", "bits sent in all", "1"),
    ("symbol_errors", "symbol errors", "1"),
    ("symbols", "constellation symbols sent in all", "1"),
    ("user_rate+", "rate of a user", BIT),
    ("user_rate_theory", "rate of a user in theory", BIT),
    ("user_goodput+", "goodput of a user", BIT),
    ("interference+", "interference over noise", "1"),
    ("interference_theory", "interference over noise in theory", "1"),
    ("fairness", "Jain's fairness index", "1"),
    ("packets", "packets sent", "1"),
    ("payload_rate+", "payload of new packets", BIT),
    ("transmissions+", "transmissions per packet", "1"),
    ("transmissions_theory", "transmissions per packet in theory", "1"),
    ("latency+", "mean latency", "symbols"),
    ("latency_p99", "99th percentile of the latency", "symbols"),
    ("latency_p99_low", "99th percentile of the latency, 95 % lower limit", "symbols"),
    ("latency_p99_high", "99th percentile of the latency, 95 % upper limit", "symbols"),
    ("idle_share+", "share of idle blocks", "1"),
    ("margin_db+", "margin of the outer loop", "dB"),
    ("mcs_share+", "share of packets", "1"),
    ("rate_quantile", "rate of a block", BIT),
    ("report_age+", "age of the report in use", "symbols"),
    ("report_age_theory", "age of the report in theory", "symbols"),
    ("report_mse+", "error of the transmitter's channel", "1"),
    ("report_mse_theory", "error of the transmitter's channel in theory", "1"),
    ("alignment+", "alignment of the strongest directions", "1"),
    ("adaptive_share+", "share of data sent with a report", "1"),
    ("adaptive_share_theory", "adaptive share in theory", "1"),
    ("feedback_bits_per_symbol+", "feedback spent", "bit/symbol"),
    ("bound_kind", "how the bounds were found", ""),
    ("precision_used", "floating-point precision", ""),
    ("stopped_by", "why the point stopped", ""),
    ("caution", "why a number or its error bar is doubtful", ""),
    ("error", "why the point failed", ""),
)
RESULTS: dict[str, dict[str, str]] = {}
DIFFERENCES: dict[str, dict[str, str]] = {}  # What a comparison adds for each mean.
for _marked, _meaning, _unit in _RESULTS:
    RESULTS[_marked.rstrip("+")] = {"long_name": _meaning, "units": _unit}
    if _marked.endswith("+"):
        RESULTS[f"{_marked[:-1]}_stderr"] = {
            "long_name": f"standard error of the {_meaning}",
            "units": _unit,
        }
        _change = f"difference in {_meaning}"
        DIFFERENCES[f"{_marked[:-1]}_difference"] = {"long_name": _change, "units": _unit}
        DIFFERENCES[f"{_marked[:-1]}_difference_stderr"] = {
            "long_name": f"standard error of the {_change}",
            "units": _unit,
        }
