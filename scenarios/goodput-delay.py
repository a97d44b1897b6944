"""Goodput against delay at three speeds: three adaptive rates, against the best fixed one"""

import matplotlib.pyplot as plt
import numpy as np

import linksim

link = linksim.Link(tx_antennas=1, rx_antennas=2, block_length=14, pilot_length=1, snr_db=10)
link = link.replace(fading="jakes", symbol_rate_hz=28_000, carrier_ghz=3.5, speed_kmh=3)
link = link.replace(code="capacity", data_rate="adaptive")
speeds = [3, 10, 30]
grid = {"speed_kmh": speeds, "delay_ms": [0.5, 1, 2, 4, 8], "blocks": 50_000}

# The theory picks the margin, so that the measured goodput is no lucky maximum.
margins = linksim.sweep(link, rate_margin_db=[0, 1, 2, 3, 4, 5], progress=True, **grid)
best = margins.isel(rate_margin_db=margins.goodput_theory.argmax("rate_margin_db"))
looped = linksim.sweep(link.replace(target_bler=0.1), progress=True, **grid)
# The rival needs no report: one rate for all blocks, again the best in theory at each speed.
fixed_rates = np.arange(2, 5, 0.1).round(1).tolist()
expected = linksim.bounds(link, speed_kmh=speeds, data_rate=fixed_rates, only="goodput")
best_rates = expected.goodput_theory.idxmax("data_rate")
schemes = {
    "no margin": margins.sel(rate_margin_db=0),
    "best margin": best,
    "outer loop, measured only": looped,
}

figure, panels = plt.subplots(1, 3, figsize=(11, 3.8), sharey=True, layout="constrained")
for speed, axes in zip(speeds, panels, strict=True):
    rate = best_rates.sel(speed_kmh=speed).item()
    fixed = linksim.simulate(link.replace(speed_kmh=speed, data_rate=rate), blocks=200_000)
    axes.axhline(fixed.goodput, color="0.3", linestyle=":", label="best fixed rate")
    beaten = best.delay_ms[best.goodput.sel(speed_kmh=speed) < fixed.goodput].values
    verdict = f"beats the best margin at {beaten} ms" if len(beaten) else "never wins"
    print(f"{speed} km/h: the fixed rate {rate} delivers {fixed.goodput:.2f} bit, and {verdict}")
    look = {"ax": axes, "title": f"{speed} km/h", "legend": speed == speeds[-1]}
    for name, results in schemes.items():
        linksim.plot(results.sel(speed_kmh=speed), "goodput", labels=name, **look)
    axes.label_outer()
figure.suptitle(f"A 1x2 link at 10 dB and 3.5 GHz, whose rate is {looped.rate.mean():.2f} bit")
plt.savefig("goodput-delay.png", dpi=110)
print("the best margin in dB:", best.rate_margin_db.to_pandas(), sep="\n")
