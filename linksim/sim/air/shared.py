"""The symbols that serve several users at once: drawn once, and heard by each through its channel.

After its combiner a user has one antenna, so together they are y = G u + n with a square G. A user
knows its row of Ghat, and takes the other streams for Gaussian noise beside its own noise level s.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...kernels.downlink import combine_antennas, split_rows
from ...kernels.simd import layout
from ...model.hardening import Hardened
from ..lanes.bundle import Bundle
from ..user import User
from .stretch import Heard, Stretch, whitening


def send_to_all(
    users: Sequence[User],
    stretches: Sequence[Stretch],
    precoder: np.ndarray,
    known: Hardened | None,
    looks: bool,
) -> Iterator[Heard]:
    """`stretches` are the users' own, at unit power. With `looks`, each `Heard` has a stretch."""
    bundle, first, plan = users[0].bundle, stretches[0], users[0].plan
    amplitudes = [user.plan.adaptive_power**0.5 for user in users]
    true, believed, levels = zip(*map(_combined, users, stretches), strict=True)
    channel = bundle.stacked(true, amplitudes)
    gains, interference = _own_and_others(channel, bundle)
    noise = layout.empty(interference.shape[:-1], bundle.dtype)
    if known:
        symbols = first.start + np.arange(channel.shape[1] // first.tile.width)
        positions = symbols.clip(max=len(plan.data_basis) - 1) * plan.link.subcarriers
        elements = np.add.outer(positions, np.r_[first.tile.tones]).ravel()
        means = known.gains.T[elements, :, None]
        gains[:, :, :, 0, 0], gains[:, :, :, 0, 1] = means.real, means.imag
        noise[...] = known.noise.T[elements, :, None]
    else:
        others = interference
        if plan.estimator.uses_pilots:
            gains, others = _own_and_others(bundle.stacked(believed, amplitudes), bundle)
        np.add(others, bundle.stacked(levels), out=noise)
    joint = Stretch(
        first.symbols, channel, gains, noise, first.powers, start=first.start, tile=first.tile
    )
    by_user = users[0].modem.send_shared(joint)
    by_user[0]["energy"][:, :, 0] *= plan.adaptive_power

    served = (interference * (first.powers > 0)).sum(1, float, keepdims=True)
    served *= first.symbols / interference.shape[1]
    alone = [
        _alone(joint, interference, k, bundle.one) if looks else None for k in range(len(users))
    ]
    for number, (user, sums, stretch) in enumerate(zip(users, by_user, alone, strict=True)):
        sums["interference"] = served[:, :, number, None]
        if stretch:
            user.modem.receive(stretch, sums)
    for name in ("decisions", "equalised") if users[0].meter.recorder else ():
        if parts := [one.samples[name] for one in alone if one and name in one.samples]:
            joint.samples[name] = np.concatenate(parts, 2)
    for number, (user, sums) in enumerate(zip(users, by_user, strict=True)):
        traced = None
        if user.meter.recorder:
            own = {"y": joint.samples["y"][:, :, number, None], "information": sums["information"]}
            traced = joint.samples | own
            traced |= {"precoder": precoder * amplitudes[number], "powers": first.powers}
        yield Heard(number, first.start, sums, alone[number], traced, first.tile)


def _combined(user: User, stretch: Stretch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A user's rows of G and Ghat after its MMSE combiner, and its s there."""
    bundle, (count, rx, streams) = user.bundle, stretch.channel.shape[1:4]
    if rx == 1:
        return stretch.channel, stretch.estimate, stretch.noise
    true, known = (bundle.matrices(count, 1, streams) for _ in range(2))
    level = layout.empty((bundle.packs, count, 1), bundle.dtype)
    given = stretch.channel, stretch.estimate, stretch.noise, user.plan.adaptive_power
    combine_antennas(*given, bundle.user, bundle.scratch(2, rx, rx), true, known, level)
    return true, known, level


def _own_and_others(matrices: np.ndarray, bundle: Bundle) -> tuple[np.ndarray, np.ndarray]:
    gains = bundle.matrices(matrices.shape[1], matrices.shape[2], 1)
    others = layout.empty(matrices.shape[:3], bundle.dtype)
    split_rows(matrices, gains, others)
    return gains, others


def _alone(joint: Stretch, interference: np.ndarray, user: int, one: np.ndarray) -> Stretch:
    """One user's view, over unit noise.

    A code that sends its own symbols through it meets the other streams as Gaussian noise of their
    real power.
    """
    own, samples = slice(user, user + 1), joint.samples
    assumed = whitening(joint.noise[:, :, own])
    real = (1 + interference[:, :, own, None, None]) ** 0.5
    matrices = joint.channel[:, :, own, own] / real, joint.estimate[:, :, own] * assumed
    powers = joint.powers[:, :, own].copy()
    stretch = Stretch(
        joint.symbols,
        *matrices,
        one,
        powers,
        start=joint.start,
        scales=real * assumed,
        tile=joint.tile,
    )
    if samples:
        stretch.samples["streams"] = samples["streams"][:, :, own].copy()
        stretch.samples["y"] = samples["y"][:, :, own] * assumed
    if "labels" in samples:
        by_user = np.split(samples["labels"], joint.powers.shape[2], 2)
        stretch.samples["labels"] = by_user[user].copy()
    return stretch
