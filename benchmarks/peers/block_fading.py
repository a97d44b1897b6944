"""Gaussian inputs over block fading, in the operations that NumPy and PyTorch spell alike."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from workloads import training, waterfill

Array = Any  # numpy.ndarray or torch.Tensor


@dataclass(frozen=True)
class Parts:
    """What each peer takes from its own library, all in single precision."""

    xp: ModuleType
    normal: Callable[[tuple[int, ...]], Array]  # unit complex normals of a shape
    fading: Callable[[int], Array]  # i.i.d. Rayleigh channels, [block, rx, tx]
    add_noise: Callable[[Array], Array]  # may overwrite its argument
    inverse_cholesky: Callable[[Array], Array]


class BlockFadingLink:
    """Gain or covariance feedback; a call simulates `blocks` blocks and returns their rate.

    Channels are held in the eigenbasis of the transmit covariance, where the pilots, the
    estimator and the covariance-feedback precoder are diagonal and cost no matrix product.
    """

    def __init__(self, link: dict[str, Any], blocks: int, parts: Parts) -> None:
        xp, plan = parts.xp, training(link)
        self.parts, self.blocks, self.length = parts, blocks, link["block_length"]
        data_length = self.length - link["pilot_length"]
        self.blind_symbols = link["delay"] if link["feedback"] == "gain" else data_length
        self.adaptive_symbols = data_length - self.blind_symbols
        self.power = plan.data_power
        self.even_amplitude = math.sqrt(self.power / link["tx_antennas"])
        # 1 + tr(R_err Q) also under water-filling, as the gain-feedback links have equal errors.
        self.noise = 1 + self.power * float(plan.errors.mean())
        self.deviations = xp.asarray(plan.variances**0.5, dtype=xp.complex64)
        self.pilots = xp.asarray(plan.pilot_energies**0.5, dtype=xp.complex64)
        self.weights = xp.asarray(plan.weights, dtype=xp.complex64)
        self.identity = xp.eye(link["rx_antennas"], dtype=xp.complex64)

    def __call__(self) -> Array:
        channel = self.parts.fading(self.blocks) * self.deviations
        estimate = self.parts.add_noise(channel * self.pilots) * self.weights
        # No workload has more receive than transmit antennas, so this is the smaller Gram matrix.
        gram = estimate @ estimate.conj().mT
        nats = self.blind(channel, estimate, gram)
        if self.adaptive_symbols:
            nats = nats + self.adaptive(channel, estimate, gram)
        return nats / (self.blocks * self.length * math.log(2))

    def blind(self, channel: Array, estimate: Array, gram: Array) -> Array:
        """Nats carried with equal power on every transmit mode."""
        amplitude = self.even_amplitude
        whitener = self.parts.inverse_cholesky(gram * (amplitude**2 / self.noise) + self.identity)
        logdet = -2 * self.parts.xp.log(whitener.diagonal(0, 1, 2).real).sum()
        symbols = self.blind_symbols
        return self.send(channel * amplitude, estimate * amplitude, whitener, logdet, symbols)

    def adaptive(self, channel: Array, estimate: Array, gram: Array) -> Array:
        """Nats carried by water-filling over the estimate's singular vectors."""
        xp = self.parts.xp
        gains, modes = xp.linalg.eigh(gram)
        gains = gains.clip(min=1e-20)
        powers = waterfill(gains / self.noise, self.power, xp)
        precoder = estimate.conj().mT @ (modes * xp.sqrt(powers / gains)[:, None, :])
        # The same modes diagonalise the received covariance, which saves factorising it.
        received = gains * powers
        spread = 1 + received / self.noise
        whitener = (modes * spread[:, None, :] ** -0.5).conj().mT
        precoded = modes * xp.sqrt(received)[:, None, :]
        logdet = xp.log(spread).sum()
        return self.send(channel @ precoder, precoded, whitener, logdet, self.adaptive_symbols)

    def send(
        self, channel: Array, estimate: Array, whitener: Array, logdet: Array, symbols: int
    ) -> Array:
        """Summed information density, in nats, of unit-power streams over a precoded channel."""
        x = self.parts.normal((self.blocks, channel.shape[-1], symbols))
        y = self.parts.add_noise(channel @ x)
        whitened = self.energy(whitener @ y)
        y -= estimate @ x
        return symbols * logdet + (whitened - self.energy(y)) / self.noise

    def energy(self, samples: Array) -> Array:
        flat = samples.reshape(-1)
        return self.parts.xp.vdot(flat, flat).real
