"""What the decoder makes of a packet that arrives without noise.

The first two columns of a codeword are never sent, nor is the parity that does not fit. A check
restores such a bit if it is the only one that it lacks. At a high code rate, or with few
iterations, some information bits stay unknown, and the packet is lost at every SNR.
"""

import functools

import numpy as np

from .base_graphs import CORE_ROWS
from .mcs import Mcs
from .transport import PUNCTURED_COLUMNS, Transport, fits, transport_for


def can_send(symbols: int, mcs: Mcs, iterations: int) -> bool:
    """Whether the packet fits, and its first transmission is decoded if there is no noise."""
    return fits(symbols, mcs) and not unknown_bits(symbols, mcs, iterations)


def unknown_bits(symbols: int, mcs: Mcs, iterations: int, versions: tuple[int, ...] = (0,)) -> int:
    """How many stay unknown in the packet, after a transmission of each redundancy version."""
    form = transport_for(symbols, mcs)
    coded_bits = symbols // form.blocks * mcs.order
    # More bits never harm. Most sizes are settled by these first few, whose answer is cached.
    first_few = min(coded_bits, form.block_bits + 2 * CORE_ROWS * form.lifting)
    if not _unknown_in_block(form, first_few, iterations, versions):
        return 0
    return form.blocks * _unknown_in_block(form, coded_bits, iterations, versions)


@functools.lru_cache(2**14)
def _unknown_in_block(
    form: Transport, coded_bits: int, iterations: int, versions: tuple[int, ...]
) -> int:
    """Layered belief propagation on erasures."""
    code, lifting = form.code, form.lifting
    unknown = np.ones(form.length, bool)
    unknown[form.block_bits : code.information_bits] = False  # The fillers.
    sendable = np.flatnonzero(unknown)[PUNCTURED_COLUMNS * lifting :]
    for version in versions:
        start = np.searchsorted(sendable, form.starts[version])
        unknown[np.roll(sendable, -start)[:coded_bits]] = False
    turned = (np.arange(lifting) + code.edge_shifts[:, None]) % lifting
    rows = np.split(lifting * code.edge_columns[:, None] + turned, code.row_starts[1:-1])
    # A later row helps only if a bit of its own parity column has come.
    has_parity = (~unknown[code.information_bits :]).reshape(-1, lifting).sum(axis=1) > 0
    rows = [places for row, places in enumerate(rows) if row < CORE_ROWS or has_parity[row]]
    for _ in range(iterations):
        before = unknown.sum()
        for places in rows:
            unknown[places[:, unknown[places].sum(axis=0) == 1]] = False
        if not unknown[: form.block_bits].any() or unknown.sum() == before:
            break
    return int(unknown[: form.block_bits].sum())
