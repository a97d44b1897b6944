"""A script's own format: r = restore(compress(Hhat)) + n.

Its gain and distortion are measured on estimates drawn with a fixed seed, less their mean:

    gain = Re E[r hhat^*] / E|hhat|^2,    distortion = E|r - gain hhat|^2 / E|hhat|^2
"""

import numbers
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ... import limits
from ...keys.link_keys import LinkKeys
from ..band.grid import grid_of
from ..fading import fading_of
from ..linalg import white
from .base import Draw
from .gains import Gains

SEED = 3
ENTRIES = 2**16  # Channel entries drawn.


class OwnCoder(Gains):
    is_exact = keeps_phase = False

    def __init__(
        self,
        link: LinkKeys,
        estimate: Callable[[], np.ndarray] | None = None,
        draw: Draw | None = None,
    ) -> None:
        super().__init__(link)
        assert link.report_coder
        self._part, self._plain_link, self._estimate = link.report_coder, link.without(), estimate
        self._draw = draw

    def for_estimate(self, factor: Callable[[], np.ndarray], draw: Draw) -> "OwnCoder":
        return OwnCoder(self.link, factor, draw)

    @cached_property
    def channel_bits(self) -> int:
        bits = self._part.value.bits
        if callable(bits):
            bits = self._part.ask(bits, self._plain_link)
        is_number = isinstance(bits, numbers.Real) and not isinstance(bits, bool)
        if not (is_number and 1 <= float(bits) <= limits.REPORT_BITS and bits == int(bits)):
            rule = f"must state its bits as a whole number from 1 to {limits.REPORT_BITS:,}"
            raise self._part.refusal(rule, bits)
        return int(bits)

    @cached_property
    def _factor(self) -> np.ndarray:
        assert self._estimate, "only a plan's format knows the estimate"
        return self._estimate()

    def coded(self, estimate: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """What the transmitter restores of the estimates, [lanes, subband, rx, tx]."""
        shape, estimate = estimate.shape, grid_of(self.link).for_script(estimate)
        part, deviation = self._part, np.linalg.norm(self._factor, axis=0) / np.sqrt(2)
        offered = {"link": self._plain_link, "deviation": deviation, "rng": rng}
        code = part.ask(part.value.compress, estimate.astype(complex, order="C"), **offered)
        restored = part.ask(part.value.restore, code, **offered)
        return part.array(restored, "must restore finite estimates", estimate.shape).reshape(shape)

    def reported_rows(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        restored = self.coded(rows[:, :, None], rng)[:, :, 0]
        return restored + np.sqrt(self.noise) * white(rng, *rows.shape)

    @cached_property
    def _bussgang(self) -> tuple[float, float]:
        link, mean, rng = self.link, fading_of(self.link).mean, np.random.default_rng(SEED)
        lanes = max(32, ENTRIES // (link.subcarriers * link.rx_antennas * link.tx_antennas))
        assert self._draw
        scatter = self._draw(lanes, rng) - mean
        report = self.coded(scatter + mean, rng) - mean
        power = max(np.vdot(scatter, scatter).real, 1e-300)
        gain = np.vdot(scatter, report).real / power
        return float(gain), float(np.linalg.norm(report - gain * scatter) ** 2 / power)

    @property
    def gain(self) -> float:
        return self._bussgang[0]

    @property
    def distortion(self) -> float:
        return self._bussgang[1]

    def check(self) -> None:
        coder = self._part.value
        has_methods = all(callable(getattr(coder, name, None)) for name in ("compress", "restore"))
        if isinstance(coder, type) or not (has_methods and hasattr(coder, "bits")):
            raise self._part.refusal("must be an object with bits, compress and restore", coder)

    def _idle_errors(self) -> dict[str, str]:
        return {"feedback_bit_errors": "only your own report_coder knows its bits, to flip them"}

    def remarks(self) -> list[str]:
        remark = "feedback_bits acts on your own report_coder only if that reads link.feedback_bits"
        return [remark] if self.link.feedback_bits else []
