"""CDL-C channels for 32 by 4 ports on 624 subcarriers, against Sionna.

Both draw new rays for each slot, and give the channel at each of its resource elements.
"""

import os
import statistics

import numpy as np
from against_peers import Peer
from coded_link import KEEP_MEMORY
from peers.workloads import CDL, measure
from timing import SECONDS, interleaved, median_ratio, report

import linksim
from linksim.blas import single_threaded
from linksim.kernels.simd.layout import WIDTH
from linksim.model.fading import Cdl
from linksim.sim.air.fading import cdl
from linksim.sim.lanes.bundle import Bundle


class Channels:
    """A call times the generator, in ns per resource element."""

    def __init__(self, every_symbol: bool) -> None:
        self.model, self._every_symbol = Cdl(linksim.Link(**CDL)), every_symbol
        self._bundle = Bundle(1, np.float32, seed=1, index=0)
        # One buffer serves all slots: on a virtual machine, new pages can cost more than the work.
        rows = self.model.link.subcarriers * self.model.link.rx_antennas
        self._symbols = self._bundle.matrices(
            CDL["block_length"], rows, self.model.link.tx_antennas
        )
        self.answers: list[dict[str, float]] = []

    def __call__(self) -> float:
        elements = WIDTH * CDL["subcarriers"] * CDL["block_length"]
        with single_threaded():
            self.answers.append(measure(self._slots, elements, SECONDS))
        return self.answers[-1]["ns_per_symbol"]

    def _slots(self) -> float:
        """Their mean power at the first subcarrier, with the element's gain as Sionna has it."""
        channel = next(cdl(self.model, self._bundle, range(1), 0))
        if self._every_symbol:
            terms, symbols = (one.reshape(one.shape[1], -1) for one in (channel, self._symbols))
            np.matmul(self.model.basis.astype(np.float32), terms, out=symbols)
            channel = self._symbols
        first = channel[:, :, : self.model.link.rx_antennas]
        return 2 * float(np.mean(first**2)) * self.model.unscaled_power


def run(sionna_python: str | None) -> bool:
    """Whether both have the same mean power."""
    print("CDL channels, per resource element")
    contestants = {"every symbol": Channels(True), "as a run holds them": Channels(False)}
    env = os.environ | KEEP_MEMORY
    peer = Peer("Sionna", "", sionna_python, "sionna_cdl", env) if sionna_python else None
    if peer is None or not peer.ready:
        print("  Sionna: not run; give --sionna, or run its script under benchmarks/peers")
        for name, times in interleaved(dict(contestants)).items():
            print(f"  linksim, {name}: {statistics.median(times):.0f} ns")
        return True
    times = interleaved({**contestants, "Sionna": peer})
    (power, stderr), theirs = peer.finish(), statistics.median(times["Sionna"])
    answers = contestants["every symbol"].answers
    ours = statistics.mean(answer["value"] for answer in answers)
    our_stderr = np.linalg.norm([answer["stderr"] for answer in answers]) / len(answers)
    print(f"  Sionna: mean power {power:.3f} +/- {stderr:.3f}, {theirs:.0f} ns")
    print(f"  linksim: mean power {ours:.3f} +/- {our_stderr:.3f}")
    for name, least in zip(contestants, (10, None), strict=True):
        what = f"linksim, {name}: {statistics.median(times[name]):.0f} ns"
        report(what, median_ratio(times, "Sionna", name), "times", least=least)
    return bool(abs(ours - power) <= 4 * np.hypot(stderr, our_stderr))
