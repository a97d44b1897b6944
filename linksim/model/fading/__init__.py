"""The fading models. docs/architecture.md shows how to add one."""

import functools

from ...keys.link_keys import LinkKeys
from .base import Fading
from .cdl import WORDS, Cdl
from .fixed import Fixed
from .gauss_markov import BlockFading, GaussMarkov
from .jakes import Jakes
from .own import OwnFading
from .recorded import Recorded

FADINGS: dict[str, type[Fading]] = {
    model.word: model for model in (BlockFading, GaussMarkov, Jakes, Recorded, Fixed)
} | dict.fromkeys(WORDS, Cdl)


@functools.lru_cache(8)
def fading_of(link: LinkKeys) -> Fading:
    if isinstance(link.fading, str):
        return FADINGS[link.fading](link)
    return _own_fading(link.without(*(link.own_parts.keys() - {"fading"}), "bound"))


_own_fading = functools.lru_cache(4)(OwnFading)  # Measured once, whatever the other parts are.
