"""SGCS and throughput against payload bits: Type I, enhanced Type II and a learned coder

The coder is the simplest autoencoder: the principal components of the subbands' strongest
eigenvectors, with quantised coefficients. It is trained on one seed and tested on another. A CDL
has fixed cluster angles, which a coder learns and a standard codebook cannot assume. So a second
coder is trained on CDL-A, to show what is left on a channel that it has not seen. Reports come at
once, and have one layer. The throughput is that of the rate, with no code.
"""

import matplotlib.pyplot as plt
import numpy as np

import linksim
from linksim.presets import nr_downlink

GRID = ["tx_panel", "block_length", "subcarriers", "subband", "fading", "feedback"]
PILOTS = ["pilots", "alpha", "pilot_spacing", "sounding_spacing"]
preset = nr_downlink(ports=16, resource_blocks=32)
link = linksim.Link(**{key: preset[key] for key in GRID + PILOTS})
link = link.replace(rx_panel=(1, 1), delay_spread_ns=100, snr_db=0, max_streams=1)


def strongest_rows(estimates, reference):
    """[lane, subband, tx], of unit norm, from [lane, subband, rx, tx].

    A row's phase is free, and should cost no bits. So each is turned towards the strongest row of
    the whole band, and that one towards `reference`.
    """
    rows = np.linalg.svd(estimates, full_matrices=False).Vh[:, :, 0]
    band = np.linalg.svd(rows, full_matrices=False).Vh[:, :1]
    band = band * np.exp(1j * np.angle(np.vecdot(band, reference)))[..., None]
    return rows * np.exp(1j * np.angle(np.vecdot(rows, band)))[..., None]


def nearest(values, levels):
    return np.searchsorted((levels[1:] + levels[:-1]) / 2, values)


def lloyd_max(values, count):
    """So many levels, each the mean of the values that are nearest to it."""
    levels = np.quantile(values, (np.arange(count) + 0.5) / count)
    for _ in range(20):
        cells = nearest(values, levels)
        levels = (np.bincount(cells, values, count) + levels) / (
            np.bincount(cells, None, count) + 1
        )
    return levels


class PrincipalComponents:
    def __init__(self, estimates, bits):
        self.bits, self.shape = bits, estimates.shape[1:]
        every_row = estimates.reshape(-1, self.shape[-1])
        self.reference = np.linalg.svd(every_row, full_matrices=False).Vh[0]
        features = self.features(estimates)
        self.mean = features.mean(0)
        variances, axes = np.linalg.eigh(np.cov(features.T))
        widths = np.zeros(len(variances), int)
        for _ in range(bits):  # Each goes to the largest error, and about quarters it.
            widths[np.argmax(variances / 4.0**widths)] += 1
        self.axes = axes[:, widths > 0]
        columns = zip(((features - self.mean) @ self.axes).T, widths[widths > 0], strict=True)
        self.levels = [lloyd_max(values, 2**width) for values, width in columns]

    def features(self, estimates):
        return strongest_rows(estimates, self.reference).reshape(len(estimates), -1).view(float)

    def compress(self, estimates):
        """[component, lane]: whole numbers, which take `bits` bits for each lane."""
        coefficients = (self.features(estimates) - self.mean) @ self.axes
        return np.array(list(map(nearest, coefficients.T, self.levels)))

    def restore(self, code):
        coefficients = np.column_stack(list(map(np.take, self.levels, code)))
        rows = (coefficients @ self.axes.T + self.mean).view(complex)
        restored = np.zeros((len(rows), *self.shape), complex)
        restored[:, :, 0] = rows.reshape(len(rows), self.shape[0], -1)
        return restored


def trained_on(fading, sizes):
    """Without a codebook, `report` holds just what a coder is given."""
    draws = linksim.channels(link, lanes=1500, blocks=1, fading=fading, seed=1)
    estimates = draws.report.values[:, 0].astype(complex)
    return {bits: {"report_coder": PrincipalComponents(estimates, bits)} for bits in sizes}


type_two = {"feedback_codebook": "nr-etype2"}
families = {
    "Type I": {1: {"feedback_codebook": "nr-type1"}},
    "eType II": {n: type_two | {"codebook_combination": n} for n in range(1, 7)},
    "learned on CDL-C": trained_on("cdl-c", [20, 40, 80, 160]),
    "learned on CDL-A": trained_on("cdl-a", [20, 40, 80, 160]),
}
schemes = {f"{name}, {n}": keys for name, one in families.items() for n, keys in one.items()}
only = ["report_bits", "sgcs", "throughput_mbps"]
results = linksim.compare(link, schemes, blocks=512, seed=2, only=only).sel(layer=1, drop=True)
print(results[[*only, "sgcs_stderr", "throughput_mbps_stderr"]].to_pandas().round(3).to_string())

figure, panels = plt.subplots(1, 2, figsize=(8.6, 4.4), sharex=True, layout="constrained")
for axes, quantity in zip(panels, only[1:], strict=True):
    for (name, family), look in zip(families.items(), ["D", "o", "s-", "^--"], strict=True):
        one = results.sel(scheme=[f"{name}, {n}" for n in family])
        bits, heights = one.report_bits.values, one[quantity].values
        axes.errorbar(bits, heights, 1.96 * one[f"{quantity}_stderr"], fmt=look, label=name)
        if name == "eType II":
            for n, *place in zip(family, bits, heights, strict=True):
                axes.annotate(n, place, xytext=(5, -11), textcoords="offset points", color="C1")
    axes.set_xlabel("payload (bits in a report)")
    axes.grid(alpha=0.3)
panels[0].set_ylabel("SGCS")
panels[1].set_ylabel("throughput (Mbit/s)")
panels[1].legend()
figure.suptitle("One layer from 16 ports on CDL-C at 0 dB: numbers are eType II's combinations")
plt.savefig("nr-payload.png", dpi=110)
