"""The best subband size against delay spread, for a report of 192 bits

A subband's part of the report holds the four gains at its centre: 8 real numbers. Narrow subbands
follow the channel across the band, but leave few bits for each number. The longer the delay spread,
the narrower the best subband. With perfect CSI and no delay, nothing else costs rate, and the
block's length does not matter. The sizes of one curve see the same channels, so their
differences, which are printed, are far sharper than their bars.
"""

import matplotlib.pyplot as plt

import linksim

BUDGET = 192
link = linksim.Link(rx_antennas=1, block_length=2, csi="perfect", snr_db=5, feedback="gain")
link = link.replace(subcarriers=240, delay_profile="tdl-b")
counts = [24, 12, 8, 6, 4, 3, 2]  # of subbands
sizes = [link.subcarriers // count for count in counts]
bits = [BUDGET // (count * 2 * link.tx_antennas) for count in counts]
schemes = {str(n): {"subband": n, "feedback_bits": b} for n, b in zip(sizes, bits, strict=True)}

_, axes = plt.subplots(figsize=(7.6, 4.6), layout="constrained")
best = {}
for spread, marker in zip([30, 100, 160, 400], "os^D", strict=True):
    channel = link.replace(delay_spread_ns=spread)
    only = ["rate", "feedback_bits_per_symbol"]
    results = linksim.compare(channel, schemes, blocks=2000, only=only)
    assert (results.feedback_bits_per_symbol * link.block_length == BUDGET).all()
    look = {"marker": marker, "capsize": 2.5, "label": f"{spread} ns"}
    axes.errorbar(sizes, results.rate, 1.96 * results.rate_stderr, **look)

    # The best two meet again on fresh channels, so that the winner's luck is not in its lead.
    second, first = results.sortby("rate").scheme.values[-2:]
    pair = {name: schemes[name] for name in (second, first)}
    final = linksim.compare(channel, pair, blocks=2000, seed=1, only="rate").sel(scheme=first)
    lead, stderr = final.rate_difference.item(), final.rate_difference_stderr.item()
    best[spread] = int(first), lead, stderr
    axes.plot(int(first), results.rate.max(), "k*", markersize=11, zorder=4)
    print(f"{spread} ns: {first} subcarriers, ahead of {second} by {lead:.4f} +/- {stderr:.4f} bit")

axes.set(xscale="log", ylabel="rate (bit per resource element)")
axes.set_xticks(sizes, [f"{size}\n{each}" for size, each in zip(sizes, bits, strict=True)])
axes.minorticks_off()
axes.set_xlabel("subcarriers in a subband, and bits for each real number")
axes.set_title(f"{BUDGET} bits for 240 subcarriers, 4x1 on TDL-B at 5 dB: stars mark the best")
axes.grid(alpha=0.3)
axes.legend(title="delay spread")
plt.savefig("subband-size.png", dpi=110)
