"""Keeps every sample of the first lane, for a trace."""

import functools
import math

import numpy as np

from ...model.constellation import BITS, alphabets
from ...model.linalg import covariance_of
from ...model.plan import Plan
from ..air.stretch import Heard
from ..lanes.masks import Numbers
from ..receiver.dedicated import Learnt

# Each array's axes after [block, symbol, subcarrier], and its value where nothing was recorded.
ARRAYS: dict[str, tuple[tuple[str, ...], complex]] = {
    "x": (("tx",), 0j),
    "y": (("rx",), 0j),
    "channel": (("rx", "tx"), 0j),
    "estimate": (("rx", "tx"), 0j),
    "precoded_estimate": (("rx", "stream"), 0j),  # With dedicated pilots,
    "noise_level": ((), math.nan),  # and the s that goes with it.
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
        self._band = slice(0, plan.link.subcarriers)
        self._basis = plan.fading.basis_at(range(plan.link.block_length))

    def pilots(self, block: int, sent: np.ndarray, received: np.ndarray) -> None:
        covariances, y = sent @ sent.conj().mT, _lane(received)[..., 0]
        self._keep(block, 0, self._band, x=sent[..., 0], y=y, input_covariance=covariances)

    def dedicated_pilots(
        self,
        block: int,
        tones: slice,
        precoder: np.ndarray,
        sent: np.ndarray,
        received: np.ndarray,
        learnt: Learnt,
        amplitude: float,
    ) -> None:
        """Of one subband. Beams have unit power, and reach the user with this `amplitude`."""
        frame, first = self.plan.frame, self.plan.frame.first_position(block)
        if not 0 <= block < self.blocks:
            return
        x, y = _lane(precoder)[0] @ sent, _lane(received)[..., 0]
        self._keep(
            block, frame.opening(block), tones, x=x[..., 0], y=y, input_covariance=x @ x.conj().mT
        )
        positions = np.arange(first, frame.data_length).clip(max=len(self.plan.data_basis) - 1)
        estimate = np.tensordot(self.plan.data_basis[positions], _lane(learnt.estimate), 1)
        self._keep(
            block,
            frame.data_start + first,
            tones,
            precoded_estimate=amplitude * estimate.reshape(-1, y.shape[1], estimate.shape[2]),
            noise_level=_lane(learnt.noise(positions.tolist(), slice(None)))[:, 0],
        )

    def data(self, block: int, heard: Heard, made: Numbers) -> None:
        """`heard.traced` has packed samples, their "precoder" by subband and its "powers"."""
        link, tile, traced = self.plan.link, heard.tile, heard.traced or {}
        samples = {name: _lane(packed) for name, packed in traced.items()}
        first, streams = self.plan.frame.data_start + heard.start, samples["streams"][..., 0]
        precoder = samples["precoder"].take([tile.subband] * len(streams), axis=0, mode="clip")
        times = block * link.block_length + first + np.arange(len(streams)) // tile.width
        keep = functools.partial(self._keep, block, first, tile.tones)
        keep(
            x=streams @ precoder[0].T,
            y=samples["y"][..., 0],
            streams=streams,
            precoder=precoder,
            input_covariance=precoder @ precoder.conj().mT,
            information=samples["information"][:, 0] / math.log(2),
            report_age=times - made,
        )
        if link.modulation != "gaussian":
            active, axes = samples["powers"] > 0, len(alphabets(link.modulation))
            weights = 2 ** (np.arange(axes) * BITS[link.modulation] // axes)
            for name in ("labels", "decisions"):
                labels = samples[name].reshape(len(streams), -1, axes) @ weights
                keep(**{name: np.where(active, labels, -1)})
            keep(equalised=np.where(active, samples["equalised"][..., 0], np.nan))

    def block(self, block: int, channel: np.ndarray, estimate: np.ndarray | None) -> None:
        """A block that does not sound has no estimate of H, which then stays zero."""
        matrix = self.plan.link.rx_antennas, self.plan.link.tx_antennas
        channel, estimate = (
            np.tensordot(self._basis, _lane(packed), 1).reshape(-1, *matrix)
            for packed in (channel, 0 * channel if estimate is None else estimate)
        )
        self._keep(
            block, 0, self._band, channel=channel, estimate=estimate, error_covariance=self._errors
        )

    @functools.cached_property
    def _errors(self) -> np.ndarray:
        """[symbol * subcarrier, tx, tx]."""
        plan, basis = self.plan, self._basis[: len(self.plan.fading.basis)]
        if plan.link.is_wideband:
            errors = np.mean(
                [plan.band.assumed_errors(row, basis) for row in range(len(plan.rows))], 0
            )
        else:
            errors = covariance_of(np.einsum("pk,skt->pst", basis, plan.error_factor))[:, None]
        return np.concatenate(np.broadcast_to(errors, (len(self._basis), *errors.shape[1:])))

    def _keep(self, block: int, first: int, tones: slice, **by_element: np.ndarray) -> None:
        link = self.plan.link
        for name, flat in by_element.items():
            blank, values = (
                ARRAYS[name][1],
                flat.reshape(-1, tones.stop - tones.start, *flat.shape[1:]),
            )
            if name not in self.arrays:
                shape = (self.blocks, link.block_length, link.subcarriers, *flat.shape[1:])
                self.arrays[name] = np.full(shape, blank)
            array = self.arrays[name]
            if flat.ndim > 1 and (more := flat.shape[-1] - array.shape[-1]) > 0:  # streams
                widths = [(0, 0)] * (array.ndim - 1) + [(0, more)]
                array = self.arrays[name] = np.pad(array, widths, constant_values=blank)
            array[block, first:, tones][tuple(map(slice, values.shape))] = values


def _lane(packed: np.ndarray) -> np.ndarray:
    first = packed[0, ..., 0]
    return first[..., 0].astype(float) + 1j * first[..., 1] if packed.ndim == 6 else first
