"""Lanes that lose their own messages, against runs in which all lanes lose those of one."""

import zlib
from types import SimpleNamespace
from unittest import mock

import numpy as np
from sim.watched import Watched, close

from linksim.sim.return_link.channel import ReturnLink

LANES = 32


def run_with_fates(keys, blocks, of_lane):
    """Each message has a fixed luck in each lane. With `of_lane`, all get the luck of that one."""
    carry, first_blocks = ReturnLink._carry, {}

    def rigged(way, message, _):
        kind = f"{way._bundle.user} {type(message).__name__}"
        luck = np.random.default_rng(zlib.crc32(f"{kind} {message.block}".encode())).random(LANES)
        if first_blocks.setdefault(kind, message.block) == message.block:
            luck[:] = 1
        draws = {2: np.array([luck[of_lane or 0], 0]), LANES: luck}
        carry(way, message, SimpleNamespace(random=draws.get))

    with mock.patch.object(ReturnLink, "_carry", rigged):
        return Watched(keys, blocks, LANES, by_lane=of_lane is None)


def assert_lanes_follow_their_own_fates(keys, names, blocks=6, lanes=(1, 2, 30)):
    """`names` are sums that the channels decide, whatever symbols and noise are drawn."""
    apart = run_with_fates(keys, blocks, None)
    for lane in lanes:
        together = run_with_fates(keys, blocks, lane)
        for name in names.split():
            close(apart.sums[name][..., lane], together.sums[name][..., lane])
        first = names.split()[0]
        assert not np.allclose(apart.sums[first], together.sums[first])
