"""The keys of typical links, as a start: `Link(**nr_downlink() | {"speed_kmh": 30})`."""

from numbers import Integral
from typing import Any

from .errors import refusal

__all__ = ["nr_downlink"]

_PANELS = {4: (2, 1), 8: (4, 1), 12: (3, 2), 16: (4, 2), 24: (6, 2), 32: (8, 2)}
_MOST_BLOCKS = 275
_BLOCK = 12  # subcarriers


def nr_downlink(ports: int = 32, resource_blocks: int = 52) -> dict[str, Any]:
    """A 5G NR downlink at 3.5 GHz and 30 kHz, to one walking user with four antennas.

    A block is a slot. The channel is CDL-C, and the reports are enhanced Type II with a CQI.
    Packets have LDPC, link adaptation and HARQ. docs/5g.md lists the keys and their sources.

    >>> keys = nr_downlink(ports=8, resource_blocks=24)
    >>> keys["tx_panel"], keys["subcarriers"], keys["subband"]
    ((4, 1), 288, 48)
    """
    if not _is_whole(ports) or ports not in _PANELS:
        raise refusal("ports", f"must be one of {', '.join(map(str, _PANELS))}", ports)
    if not _is_whole(resource_blocks) or not 1 <= resource_blocks <= _MOST_BLOCKS:
        rule = f"must be a whole number from 1 to {_MOST_BLOCKS}"
        raise refusal("resource_blocks", rule, resource_blocks)
    keys = {
        "tx_panel": _PANELS[ports],
        "rx_panel": (2, 1),
        "block_length": 14,
        "subcarriers": _BLOCK * int(resource_blocks),
        "fading": "cdl-c",
        "delay_spread_ns": 300.0,
        "carrier_ghz": 3.5,
        "speed_kmh": 3.0,
        "pilots": "dedicated",
        "alpha": "equal",
        "pilot_spacing": 4,
        # Each port has a pilot in each resource block.
        "sounding_spacing": min(int(ports), _BLOCK),
        "feedback": "gain",
        "feedback_codebook": "nr-etype2",
        "codebook_rank": "adaptive",
        "feedback_period_ms": 5.0,
        "delay_ms": 2.0,
        "stale_reports": "use",
        "code": "nr-ldpc",
        "mcs_table": 2,
        "quality_report": "cqi",
        "harq_rounds": 4,
        "ack_delay_ms": 0.5,
    }
    if ports == 4:  # The standard has no more beams there.
        keys["codebook_combination"] = 2
    if resource_blocks >= 24:  # The smaller size of TS 38.214, Table 5.2.1.4-2.
        keys["subband"] = _BLOCK * (
            4 if resource_blocks <= 72 else 8 if resource_blocks <= 144 else 16
        )
    return keys


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
