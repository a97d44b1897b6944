"""The best pilot spacing in frequency and in time, against delay spread and speed

Each of eight antennas sends a pilot on every S-th subcarrier, so a block opens with 8 / S pilot
symbols. A sparse comb saves symbols, but misses a channel that changes quickly with frequency. A
long block saves them too, but misses one that changes quickly with time. The receiver's Wiener
filter also weighs the pilots of the block before and the block after.
"""

import itertools

import matplotlib.pyplot as plt

import linksim

link = linksim.Link(tx_antennas=8, rx_antennas=1, snr_db=20, alpha="equal")
link = link.replace(subcarriers=24, delay_profile="tdl-b")
link = link.replace(fading="jakes", carrier_ghz=3.5, speed_kmh=60)
link = link.replace(pilot_history=1, pilot_lookahead=1)
combs = {f"S = {s}": {"pilot_spacing": s, "pilot_length": 8 // s} for s in (4, 2, 8)}
lengths = [7, 14, 28, 42]

figure, panels = plt.subplots(
    2, 2, figsize=(7.6, 6), sharex=True, sharey=True, layout="constrained"
)
best = {}
for (speed, spread), axes in zip(itertools.product([60, 120], [30, 480]), panels.flat, strict=True):
    channel = link.replace(speed_kmh=speed, delay_spread_ns=spread)
    results = linksim.compare(channel, combs, block_length=lengths, blocks=300, only="rate")
    for name, marker in zip(sorted(results.scheme.values), "os^", strict=False):
        comb = results.sel(scheme=name)
        axes.errorbar(
            comb.block_length, comb.rate, 1.96 * comb.rate_stderr, marker=marker, label=name
        )
    top = results.isel(results.rate.argmax(...))
    length, name = top.block_length.item(), top.scheme.item()
    axes.plot(length, top.rate, "k*", markersize=11, zorder=4)
    axes.set(title=f"{speed} km/h, {spread} ns", xticks=lengths)
    axes.grid(alpha=0.3)

    # The combs of one block length see the same channels, so their differences are sharp.
    gain = results.sel(block_length=length, scheme="S = 8")
    lead, stderr = gain.rate_difference.item(), gain.rate_difference_stderr.item()
    best[speed, spread] = length, name, lead, stderr
    print(
        f"{speed} km/h, {spread} ns: {name} every {length} symbols gives {top.rate:.2f} +/- "
        f"{top.rate_stderr:.2f} bit; there S = 8 less S = 4 is {lead:+.3f} +/- {stderr:.3f}"
    )

panels[0, 0].legend(title="comb")
figure.supxlabel("block length: symbols from one burst of pilots to the next", fontsize="medium")
figure.supylabel("rate (bit per resource element)", fontsize="medium")
figure.suptitle("Pilots in frequency and time, 8x1 on TDL-B at 20 dB: stars mark the best")
plt.savefig("pilot-grid.png", dpi=110)
