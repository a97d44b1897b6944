"""The benchmark links, their powers, and the loop through which a peer is timed.

A peer prints `ready` once warm. It answers each line of input, a number of seconds, with one
JSON line: `value` (rate or bit error rate), `stderr`, `batches` and `ns_per_symbol`.
"""

import json
import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

WARM_UP_BATCHES = 3


def _link(tx: int, rx: int, block_length: int, **keys: Any) -> dict[str, Any]:
    sizes = {"tx_antennas": tx, "rx_antennas": rx, "block_length": block_length}
    return {**sizes, "snr_db": 10, **keys}


# The keys are those of a scenario's [link] table; alpha and phi keep their defaults.
WORKLOADS: dict[str, dict[str, Any]] = {
    "yardstick": _link(4, 4, 100, pilot_length=4, feedback="gain", delay=20),
    "covariance-2x2": _link(2, 2, 20, pilot_length=2, feedback="covariance", correlation=0.5),
    "covariance-4x4": _link(4, 4, 20, pilot_length=4, feedback="covariance", correlation=0.5),
    "gain-8x8": _link(8, 8, 200, pilot_length=8, feedback="gain", delay=20),
    "gain-64x8": _link(64, 8, 500, pilot_length=64, feedback="gain", delay=20),
    "jakes": _link(4, 4, 100, pilot_length=4, feedback="none", fading="jakes", doppler=0.001),
    "16qam": _link(4, 4, 100, csi="perfect", feedback="none", modulation="16qam", detector="lmmse"),
    "users-4x4": _link(4, 1, 100, pilot_length=4, feedback="gain", users=4, precoding="rzf"),
    "users-64x8": _link(64, 1, 100, pilot_length=8, feedback="reciprocal", users=8, precoding="zf"),
}
WIDEBAND = _link(4, 4, 14, snr_db=20, alpha="equal", modulation="16qam", subcarriers=288)
WIDEBAND |= {
    "pilot_length": 1,
    "pilot_spacing": 4,
    "delay_profile": "tdl-c",
    "delay_spread_ns": 300,
}
WIDEBAND |= {"fading": "jakes", "speed_kmh": 30, "carrier_ghz": 3.5}
CDL: dict[str, Any] = {"fading": "cdl-c", "tx_panel": (4, 4), "rx_panel": (2, 1), "csi": "perfect"}
CDL |= {"subcarriers": 624, "block_length": 14, "delay_spread_ns": 300}
CDL |= {"speed_kmh": 30, "carrier_ghz": 3.5}


@dataclass(frozen=True)
class Training:
    """A link's powers along the eigenvectors of its transmit covariance, one pilot on each."""

    variances: np.ndarray  # [tx], of a channel entry
    pilot_energies: np.ndarray  # [tx]
    data_power: float  # per symbol, summed over antennas

    @property
    def weights(self) -> np.ndarray:
        """The LMMSE factor from each received pilot to its column of the channel."""
        energies = self.pilot_energies
        return self.variances * np.sqrt(energies) / (1 + self.variances * energies)

    @property
    def errors(self) -> np.ndarray:
        """The variance of each column's estimation error."""
        return self.variances / (1 + self.variances * self.pilot_energies)


def transmit_power(link: dict[str, Any]) -> float:
    return 10 ** (link["snr_db"] / 10)


def waterfill(gains: Any, total: float, xp: Any = np) -> Any:
    """Powers for gains that ascend along the last axis; `xp` is numpy or torch."""
    floors = 1 / gains.clip(min=1e-20)
    counts = xp.arange(1, gains.shape[-1] + 1, dtype=gains.dtype)
    # Of the levels reached by filling the best 1, 2, ... modes, the true one is the lowest.
    level = xp.amin((total + xp.flip(floors, (-1,)).cumsum(-1)) / counts, -1)
    return (level[..., None] - floors).clip(min=0)


def training(link: dict[str, Any]) -> Training:
    """Split the block's energy by the closed-form alpha and water-fill the pilots."""
    tx, length = link["tx_antennas"], link["block_length"]
    data_length = length - tx
    if link["pilot_length"] != tx or data_length <= tx:
        raise ValueError("the peers need one pilot per antenna and more data symbols than pilots")
    energy = transmit_power(link) * length
    gamma = data_length / (data_length - tx)
    if link["feedback"] != "covariance":
        gamma *= 1 + tx / energy
    alpha = gamma - math.sqrt(gamma * (gamma - 1))
    lags = abs(np.subtract.outer(np.arange(tx), np.arange(tx)))
    variances = np.linalg.eigvalsh(link.get("correlation", 0.0) ** lags)
    pilot_energies = waterfill(variances, (1 - alpha) * energy)
    return Training(variances, pilot_energies, alpha * energy / data_length)


def measure(batch: Callable[[], float], symbols: int, seconds: float) -> dict[str, float]:
    """Run whole batches, of `symbols` symbol vectors each, for about `seconds`."""
    means: list[float] = []
    elapsed, start = 0.0, time.perf_counter()
    while elapsed < seconds or len(means) < 2:
        means.append(float(batch()))
        elapsed = time.perf_counter() - start
    return {
        "value": float(np.mean(means)),
        "stderr": float(np.std(means, ddof=1)) / math.sqrt(len(means)),
        "batches": len(means),
        "ns_per_symbol": 1e9 * elapsed / (len(means) * symbols),
    }


def serve(batch: Callable[[], float], symbols: int) -> None:
    """Warm up, then answer requests until the input ends."""
    for _ in range(WARM_UP_BATCHES):
        batch()
    print("ready", flush=True)
    for line in sys.stdin:
        if line.strip():
            print(json.dumps(measure(batch, symbols, float(line))), flush=True)
