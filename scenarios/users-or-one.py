"""The delay after which one beam to one user carries more than four beams to four, and the cures"""

import matplotlib.pyplot as plt

import linksim

link = linksim.Link(rx_antennas=1, block_length=20, pilot_length=4, snr_db=20, feedback="gain")
link = link.replace(fading="gauss-markov", block_correlation=0.98, stale_reports="use")
schemes = {
    "one user": {},
    "four users, ZF": {"users": 4, "precoding": "zf"},
    "four users, RZF": {"users": 4, "precoding": "rzf"},
    # These two know how old a report is.
    "RZF, predicted": {"users": 4, "stale_reports": "predict"},
    "RZF, predicted, greedy selection": {
        "users": 4,
        "stale_reports": "predict",
        "selection": "greedy",
    },
}
delays = [0, 20, 40, 60, 80, 140, 200, 300]
results = linksim.compare(link, schemes, delay=delays, blocks=20_000, progress=True)

_, axes = plt.subplots(figsize=(7.6, 5.6), layout="constrained")
title = "Four antennas at 20 dB: stars mark where one user wins"
linksim.plot(results, ax=axes, title=title, deviations=True)
one = results.sel(scheme="one user")
for name in list(schemes)[1:]:
    if (results.rate_difference.sel(scheme=name) > 0).all():
        print(f"{name}: ahead of one user at every delay")
        continue
    even = linksim.crossing(results.sel(scheme=name), one)
    delay, stderr = even.crossing.item(), even.crossing_stderr.item()
    axes.plot(delay, one.rate.interp(delay=delay), "k*", markersize=11, zorder=4)
    correlation = link.block_correlation ** (delay / link.block_length)
    print(
        f"{name}: one user wins after {delay:.0f} +/- {stderr:.0f} symbols, "
        f"where report and channel have the correlation {correlation:.2f}"
    )
plt.savefig("users-or-one.png", dpi=110)
