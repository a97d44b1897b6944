"""A phase that all entries of a recorded block share: how to see it, and how to remove it.

Oscillators that are not locked turn H[n] into exp(j t[n]) H[n]. With z[n] = tr(H[n]^H H[n + 1])
and the sums normalised to correlations,

    c = sum of z[n],    m = sum of |z[n]|, which is c after alignment

The fading model sees the change 1 - (Re c)^2 from block to block. A steady drift explains the
share (Im c)^2 / (1 - (Re c)^2) of it, which is 0 for a symmetric Doppler spectrum. Any common phase
explains (m^2 - |c|^2) / (1 - |c|^2) of the rest. For Rayleigh fading with k independent entries,
that is below pi / (4 k), and at most (pi / 4)^2 = 0.62, which one entry reaches.
"""

import math

import numpy as np

FEWEST_BLOCKS = 16
SAMPLED_BLOCKS = 128


def aligned(channels: np.ndarray) -> np.ndarray:
    """[block, rx, tx], each turned to be closest to the last block before it that is not zero."""
    heard = channels.any(axis=(1, 2))
    phases = np.zeros(len(channels))
    phases[heard] = np.append(0, np.angle(_products(channels[heard])).cumsum())
    return channels * np.exp(-1j * phases)[:, None, None]


def phase_remark(channels: np.ndarray) -> str | None:
    """Names a drifting or random common phase. With one entry, fading looks the same."""
    channels = channels[channels.any(axis=(1, 2))]
    if len(channels) < FEWEST_BLOCKS or channels[0].size == 1:
        return None
    products = _products(channels)
    size = np.linalg.norm(channels[:-1]) * np.linalg.norm(channels[1:])
    kept, best = products.sum() / size, abs(products).sum() / size
    change = 1 - kept.real**2
    if change < 1e-6 or best < 0.1:
        return None
    # Independent looks at the change: slow fading gives few, and so do a few strong blocks.
    strong_blocks = abs(products).sum() ** 2 / np.vdot(products, products).real
    looks = 1 + strong_blocks * max(change, math.sqrt(change) / 3)
    overlap = _overlap(channels)
    chance_jumps = min(math.pi / 4 * overlap, 0.62) * (1 + 3 / math.sqrt(looks)) + 0.1
    # Fading gives a drift the share s with a probability near (1 - s)^(k looks).
    chance_drift = max(0.2, 1 - math.exp(-12 * overlap / looks))
    turns_around = abs(np.angle(kept)) * len(products) > math.pi
    if turns_around and kept.imag**2 > chance_drift * change:
        finding = f"drifts by {np.angle(kept, deg=True):.3g} degrees a block"
    elif best**2 - abs(kept) ** 2 > chance_jumps * (1 - abs(kept) ** 2) + 1e-6:
        finding = "jumps at random from block to block"
    else:
        return None
    return (
        f"the phase that all of the recording's antennas share {finding}, as oscillators that are "
        f"not locked make it. Neighbouring blocks have the correlation {kept.real:.3f}, and "
        f"{best:.3f} without that phase, so prediction and pilot_history take it for fast fading. "
        "To remove it, set recording_phase = 'align'"
    )


def _products(channels: np.ndarray) -> np.ndarray:
    """z[n]."""
    return (channels[:-1].conj() * channels[1:]).sum(axis=(1, 2))


def _overlap(channels: np.ndarray) -> float:
    """1 / k: the mean squared cosine between blocks from all over the recording."""
    sample = channels[:: math.ceil(len(channels) / SAMPLED_BLOCKS)]
    rows = sample.reshape(len(sample), -1)
    rows = rows / abs(rows).max(axis=1, keepdims=True)  # A weak block's square would underflow.
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return float((abs(rows @ rows.conj().T) ** 2).mean())
