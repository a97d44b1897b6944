"""Keeps every sample of the first lane, for a trace."""

import math

import numpy as np

from ...model.constellation import BITS, alphabets
from ...model.linalg import covariance_of
from ...model.plan import Plan
from ..lanes.masks import Numbers

# Each array's axes after [block, symbol], and its value where nothing was recorded.
ARRAYS: dict[str, tuple[tuple[str, ...], complex]] = {
    "x": (("tx",), 0j),
    "y": (("rx",), 0j),
    "channel": (("rx", "tx"), 0j),
    "estimate": (("rx", "tx"), 0j),
    "input_covariance": (("tx", "tx_column"), 0j),
    "error_covariance": (("tx", "tx_column"), 0j),
    "precoder": (("tx", "stream"), 0j),
    "streams": (("stream",), 0j),
    "information": ((), 0.0),
    "report_age": ((), math.nan),
    "equalised": (("stream",), complex(math.nan, math.nan)),
    "labels": (("stream",), -1),
    "decisions": (("stream",), -1),
}


class Recorder:
    def __init__(self, plan: Plan, blocks: int) -> None:
        self.plan, self.blocks = plan, blocks
        self.arrays: dict[str, np.ndarray] = {}

    def pilots(self, block: int, sent: np.ndarray, received: np.ndarray) -> None:
        covariances = sent @ sent.conj().mT
        self._keep(
            block, 0, x=sent[..., 0], y=_lane(received)[..., 0], input_covariance=covariances
        )

    def data(self, block: int, start: int, traced: dict[str, np.ndarray], made: Numbers) -> None:
        """`traced` has packed samples, their "precoder" and its "powers"."""
        link, samples = self.plan.link, {name: _lane(packed) for name, packed in traced.items()}
        first, streams = self.plan.pilot_length + start, samples["streams"][..., 0]
        precoder = samples["precoder"].repeat(len(streams), axis=0)
        self._keep(
            block,
            first,
            x=streams @ precoder[0].T,
            y=samples["y"][..., 0],
            streams=streams,
            precoder=precoder,
            input_covariance=precoder @ precoder.conj().mT,
            information=samples["information"][:, 0] / math.log(2),
            report_age=block * link.block_length + first + np.arange(len(streams)) - made,
        )
        if link.modulation != "gaussian":
            active, axes = samples["powers"] > 0, len(alphabets(link.modulation))
            weights = 2 ** (np.arange(axes) * BITS[link.modulation] // axes)
            for name in ("labels", "decisions"):
                labels = samples[name].reshape(len(streams), -1, axes) @ weights
                self._keep(block, first, **{name: np.where(active, labels, -1)})
            equalised = np.where(active, samples["equalised"][..., 0], np.nan)
            self._keep(block, first, equalised=equalised)

    def block(self, block: int, channel: np.ndarray, estimate: np.ndarray) -> None:
        plan = self.plan
        basis = plan.fading.basis_at(range(plan.link.block_length))
        self._keep(block, 0, channel=np.tensordot(basis, _lane(channel), 1))
        self._keep(block, 0, estimate=np.tensordot(basis, _lane(estimate), 1))
        errors = covariance_of(
            np.einsum("pk,skt->pst", basis[: len(plan.fading.basis)], plan.error_factor)
        )
        self._keep(
            block, 0, error_covariance=np.broadcast_to(errors, (len(basis), *errors.shape[1:]))
        )

    def _keep(self, block: int, first: int, **by_symbol: np.ndarray) -> None:
        for name, values in by_symbol.items():
            blank = ARRAYS[name][1]
            if name not in self.arrays:
                shape = (self.blocks, self.plan.link.block_length, *values.shape[1:])
                self.arrays[name] = np.full(shape, blank)
            array = self.arrays[name]
            if values.ndim > 1 and (more := values.shape[-1] - array.shape[-1]) > 0:  # streams
                widths = [(0, 0)] * (array.ndim - 1) + [(0, more)]
                array = self.arrays[name] = np.pad(array, widths, constant_values=blank)
            array[block, first:][tuple(map(slice, values.shape))] = values


def _lane(packed: np.ndarray) -> np.ndarray:
    first = packed[0, ..., 0]
    return first[..., 0].astype(float) + 1j * first[..., 1] if packed.ndim == 6 else first
