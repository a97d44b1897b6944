"""The LDPC decoder alone against Sionna's, each on one core, and its speed on shorter words."""

import statistics
import time
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen

import numpy as np
from against_peers import Peer
from timing import SECONDS, interleaved, median_ratio, report

from linksim.model.codes.base_graphs import Lifted, lifted
from linksim.model.codes.thresholds import ITERATIONS
from linksim.sim.packets import ldpc_code

SNR = 1.6  # Of a real sample: 2 dB, where both decoders correct every word of 8448 bits.
BATCH_BITS = 2**18
SHORTER = [(1, 64), (2, 40), (2, 7), (2, 2)]  # base graph and lifting size


class Decoding:
    """A call times the decoder at rate 1/2, in ns per information bit."""

    def __init__(self, code: Lifted, iterations: int, early_stop: bool) -> None:
        rng, columns = np.random.default_rng(1), 2 * code.information_columns + 2
        shape = BATCH_BITS // code.information_bits, code.information_bits
        self.bits = rng.integers(0, 2, shape, np.uint8)
        signs = 1.0 - 2.0 * ldpc_code.encode(code, self.bits, columns)
        ratios = 2 * SNR * (signs + rng.standard_normal(signs.shape) / SNR**0.5)
        ratios[:, : 2 * code.lifting] = 0
        soft = np.rint(ldpc_code.SCALE * ratios).astype(np.int16)
        self.decode = lambda: ldpc_code.decode(code, soft, columns, iterations, early_stop)[0]
        self.lost = (self.decode() != self.bits).any(axis=1).mean()

    def __call__(self) -> float:
        batches, start = 0, time.perf_counter()
        while (elapsed := time.perf_counter() - start) < SECONDS:
            self.decode()
            batches += 1
        return 1e9 * elapsed / (batches * self.bits.size)


class SionnaDecoding(Peer):
    """A peer that decodes, and runs no link."""

    def __init__(self, python: str, bits: int) -> None:
        script = Path(__file__).parent / "peers" / "sionna_ldpc_peer.py"
        command = [python, script, str(bits), str(2 * bits), str(SNR)]
        self.process = Popen(command, text=True, stdin=PIPE, stdout=PIPE, stderr=DEVNULL)
        self.ready = self.process.stdout.readline().strip() == "ready"
        self.answers = []


def run(sionna_python: str | None) -> bool:
    """Whether both decoders corrected every word."""
    print("LDPC decoder, rate 1/2")
    code = lifted(1, 384)
    ours = Decoding(code, iterations=10, early_stop=False)
    contestants, correct = {"linksim": ours}, ours.lost == 0
    if not sionna_python:
        print("  Sionna: not run; give --sionna")
    elif (peer := SionnaDecoding(sionna_python, code.information_bits)).ready:
        contestants["Sionna"] = peer
    else:
        print("  Sionna: did not start; run its script under benchmarks/peers to see why")
    times = interleaved(contestants)
    speeds = {name: 1e3 / statistics.median(each) for name, each in times.items()}
    report(f"linksim: 8448 bits, 10 iterations, {ours.lost:.0%} lost", speeds["linksim"], "Mbit/s")
    if "Sionna" in times:
        lost, _ = peer.finish()
        correct &= lost == 0
        what = f"Sionna: 20 flooding iterations, {lost:.0%} lost, {speeds['Sionna']:.3f} Mbit/s"
        report(what, median_ratio(times, "Sionna", "linksim"), "times", least=500)
    for shorter in (lifted(*size) for size in SHORTER):
        speed = 1e3 / Decoding(shorter, iterations=10, early_stop=False)()
        report(f"linksim: {shorter.information_bits} bits, 10 iterations", speed, "Mbit/s")
    stopping = Decoding(code, ITERATIONS, early_stop=True)
    report("linksim: 8448 bits, early stop at 2 dB", 1e3 / stopping(), "Mbit/s")
    return bool(correct)
