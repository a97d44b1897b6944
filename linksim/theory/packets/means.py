"""The means over packets that both methods give."""

from dataclasses import dataclass

from ..numerics.sampling import Mean


@dataclass(frozen=True)
class PacketMeans:
    bits_per_transmission: Mean  # Delivered bits.
    bler: float
    residual_bler: float
    transmissions: float
