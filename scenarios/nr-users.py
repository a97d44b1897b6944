"""Zero forcing for four users, on Type I and on enhanced Type II reports

Zero forcing puts its nulls on the reported precoders. What a report misses of a user's channel lets
the other beams in, and that interference grows with the SNR. So a coarse report, which costs one
user a little of its beam's gain, puts a ceiling on four. The four lie anywhere in a sector of 120
degrees, and all are served, even two that report the same beam. Reports come at once, and the
throughput is that of the sum rate, with no code.
"""

import matplotlib.pyplot as plt

import linksim
from linksim.presets import nr_downlink

GRID = ["tx_panel", "block_length", "subcarriers", "subband", "fading", "feedback"]
PILOTS = ["pilots", "alpha", "pilot_spacing", "sounding_spacing"]
preset = nr_downlink(ports=16, resource_blocks=24)
alone = linksim.Link(**{key: preset[key] for key in GRID + PILOTS})
alone = alone.replace(rx_panel=(1, 1), delay_spread_ns=100)
schemes = {
    "Type I": {"feedback_codebook": "nr-type1"},
    "eType II": {"feedback_codebook": "nr-etype2", "codebook_combination": 6},
}
links = {"four users": alone.replace(users=4, precoding="zf"), "one user, one layer": alone}
snrs = [0, 10, 20, 30]

_, axes = plt.subplots(figsize=(7.6, 4.6), layout="constrained")
results = {}
for (served, link), line in zip(links.items(), ["-", "--"], strict=True):
    only = ["throughput_mbps", "report_bits"]
    results[served] = both = linksim.compare(link, schemes, snr_db=snrs, blocks=128, only=only)
    for name, look in zip(schemes, ["DC0", "oC1"], strict=True):
        one = both.sel(scheme=name)
        label = f"{served}: {name}, {one.report_bits.mean():.0f} bits"
        bars = 1.96 * one.throughput_mbps_stderr
        axes.errorbar(snrs, one.throughput_mbps, bars, fmt=look + line, capsize=2.5, label=label)
    for snr in snrs:
        point = both.sel(snr_db=snr, scheme="eType II")
        print(
            f"{served}, {snr} dB: eType II gives {point.throughput_mbps:.1f} +/- "
            f"{point.throughput_mbps_stderr:.1f} Mbit/s, {point.throughput_mbps_difference:.1f} "
            f"+/- {point.throughput_mbps_difference_stderr:.1f} more than Type I"
        )

axes.set(xlabel="SNR (dB)", ylabel="throughput of all users (Mbit/s)", xticks=snrs)
axes.set_title("Zero forcing from 16 ports on CDL-C, over 24 resource blocks")
axes.grid(alpha=0.3)
axes.legend()
plt.savefig("nr-users.png", dpi=110)
