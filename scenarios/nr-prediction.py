"""Throughput against speed and report delay, with and without CSI prediction at the receiver

The link is the 5G downlink, with enhanced Type II, a CQI, LDPC and HARQ. The receiver reports its
newest estimate, or a Wiener prediction from its last five. Its filter knows the Doppler spectrum of
CDL-C for the user's direction of travel, which is across the line to the transmitter. One resource
block keeps the run short. Prediction cannot win back all that speed costs: the channel also ages
within a slot, after its one symbol of dedicated pilots.
"""

import matplotlib.pyplot as plt

import linksim
from linksim.presets import nr_downlink

link = linksim.Link(**nr_downlink(ports=8, resource_blocks=1))
link = link.replace(rx_panel=(1, 1), snr_db=15, feedback_period_ms=2, travel_deg=90)
schemes = {
    "newest estimate": {},
    "predicted": {"stale_reports": "predict", "predict_at": "receiver", "report_history": 4},
}
study = {"speed_kmh": [3, 10, 20, 30], "delay_ms": [2, 6], "blocks": 2000}
results = linksim.compare(link, schemes, only=["throughput_mbps", "bler"], **study)

figure, panels = plt.subplots(1, 2, figsize=(8.6, 4.4), layout="constrained")
for delay, colour in zip(results.delay_ms.values, ["C0", "C1"], strict=False):
    for name, look in zip(schemes, ["o--", "s-"], strict=True):
        one = results.sel(delay_ms=delay, scheme=name)
        look = {"fmt": colour + look, "capsize": 2.5, "label": f"{delay:g} ms, {name}"}
        for axes, quantity in zip(panels, ["throughput_mbps", "bler"], strict=True):
            axes.errorbar(one.speed_kmh, one[quantity], 1.96 * one[f"{quantity}_stderr"], **look)
    for speed in results.speed_kmh.values:
        point = results.sel(delay_ms=delay, speed_kmh=speed, scheme="predicted")
        print(
            f"{delay:g} ms, {speed:g} km/h: {point.throughput_mbps:.2f} +/- "
            f"{point.throughput_mbps_stderr:.2f} Mbit/s, of which prediction brings "
            f"{point.throughput_mbps_difference:.3f} +/- "
            f"{point.throughput_mbps_difference_stderr:.3f}"
        )

for axes, label in zip(panels, ["throughput (Mbit/s)", "BLER of first transmissions"], strict=True):
    axes.set(xlabel="speed (km/h)", ylabel=label, ylim=(0, None))
    axes.grid(alpha=0.3)
panels[0].legend(title="report delay", loc="lower left")
figure.suptitle("8x2 on CDL-C at 15 dB, with a report every 2 ms, LDPC and HARQ")
plt.savefig("nr-prediction.png", dpi=110)
