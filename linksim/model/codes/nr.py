"""The 5G LDPC code: a packet is one transport block, over all streams of a block's data symbols.

`model/support.py` chooses an adaptive MCS from the menu of sizes here.
"""

import functools
from typing import NamedTuple

import numpy as np

from ... import limits
from ...errors import InputError, refusal
from ..estimators import estimator_of
from .base import Code
from .erasures import can_send, unknown_bits
from .mcs import CQI_TABLES, MCS_TABLES, Mcs, snr_db_for
from .thresholds import ITERATIONS, guarded_information
from .transport import (
    HIGHEST_RATE,
    REDUNDANCY_VERSIONS,
    SMALL_PAYLOADS,
    fits,
    payload_bits,
    transport_for,
)

# The decoder guesses a bit that it cannot restore. A packet with so few of them still arrives now
# and then, so with the usual iterations or more its link runs, with a notice.
GUESSABLE_BITS = 10
CQI_ROUNDING_DB = 1e-3  # So that single precision does not fall short of a row.


class Menu(NamedTuple):
    """By MCS, for one number of symbols."""

    payloads: np.ndarray
    needs: np.ndarray  # Bits of information in each symbol; infinite if it cannot be sent.
    fallback: int  # The lowest MCS that can be sent, for when no report supports any.
    largest: int  # Of the payloads that can be sent.


class NrLdpcCode(Code):
    has_decoder = True

    @property
    def table(self) -> tuple[Mcs, ...]:
        return MCS_TABLES[self.link.mcs_table]

    @property
    def lane_entries(self) -> float:
        """The codeword and its soft values."""
        symbols = self._streams * self._elements
        forms = (transport_for(symbols, mcs) for mcs in self._choices)
        return 2.0 * max(form.blocks * form.length for form in forms)

    @property
    def process_entries(self) -> float:
        """A coded bit takes a byte, and its soft value four."""
        return super().process_entries + self.lane_entries * 2.5 / 8

    @property
    def symbol_work(self) -> float:
        """Set low: lanes that share an MCS share its calls, so many lanes are cheaper."""
        return 10.0 * self._streams * self._choices[-1].order

    def menu(self, symbols: int) -> Menu:
        return menu(symbols, self.table, self.link.decoder_iterations)

    def packet_bits(self, data_length: int, streams: float) -> float | None:
        symbols = round(streams * data_length)
        return None if self.is_adaptive else payload_bits(symbols, self._choices[0])

    def check(self) -> None:
        link = self.link
        if not self.is_adaptive and int(link.mcs) >= len(self.table):
            rule = f"must be at most {len(self.table) - 1} with mcs_table = {link.mcs_table}"
            raise refusal("mcs", rule, link.mcs)
        self.check_streams(self._streams_with(estimator_of(link).pilot_lengths()[0]))

    def check_streams(self, streams: int) -> None:
        if self.link.detector == "zf" and streams > self.link.rx_antennas:
            rule = f"= 'zf' separates at most rx_antennas = {self.link.rx_antennas} streams"
            raise InputError(f"detector {rule}; got {streams}. Use 'lmmse', or fewer streams")

    def check_fit(self, data_length: int) -> None:
        """Until the design has chosen the modes of covariance feedback, it may take them all."""
        streams = self._streams
        symbols, lowest = streams * data_length, self._choices[0]
        room = f"{data_length:,} data symbols on {streams} stream{'s' * (streams > 1)}"
        form = transport_for(symbols, lowest)
        if not fits(symbols, lowest):
            smallest = ", the smallest," * (form.payload == SMALL_PAYLOADS[0])
            raise InputError(
                f"mcs = {0 if self.is_adaptive else self.link.mcs} does not fit {room}: its "
                f"packet{smallest} has {form.checked_bits:,} bits with the CRC, in "
                f"{symbols * lowest.order:,} coded bits, and the code rate may be at most "
                f"{HIGHEST_RATE}. Use {'a longer block_length' if smallest else 'a lower mcs'}"
            )
        if (largest := payload_bits(symbols, self._choices[-1])) > limits.LDPC_PAYLOAD:
            raise InputError(
                f"code = 'nr-ldpc' takes packets of at most {limits.LDPC_PAYLOAD:,} bits; {room} "
                f"hold up to {largest:,}. Use a shorter block_length, fewer subcarriers, or a "
                "lower, fixed mcs"
            )
        if len(estimator_of(self.link).pilot_lengths()) == 1:
            self._check_decodable(data_length, room)

    def may_arrive(self, symbols: int, mcs: Mcs) -> bool:
        """Whether a packet is ever delivered without noise, after all its HARQ rounds."""
        link, iterations = self.link, self.link.decoder_iterations
        versions = REDUNDANCY_VERSIONS[: 1 if link.harq_combining == "chase" else link.harq_rounds]
        coded_bits = len(versions) * symbols * mcs.order
        if transport_for(symbols, mcs).checked_bits > HIGHEST_RATE * coded_bits:
            return False
        guessable = GUESSABLE_BITS if iterations >= ITERATIONS else 0
        return unknown_bits(symbols, mcs, iterations, versions) <= guessable

    def _check_decodable(self, data_length: int, room: str) -> None:
        """Refuse a link that would deliver nothing at any SNR."""
        link, iterations = self.link, self.link.decoder_iterations
        sizes = [streams * data_length for streams in self._stream_counts()]
        if not any(self.may_arrive(symbols, mcs) for symbols in sizes for mcs in self._choices):
            raise InputError(
                f"mcs = {link.mcs!r} cannot be decoded in {room}, even without noise: too little "
                f"parity is sent for decoder_iterations = {iterations} to restore the punctured "
                "bits. Use another mcs or block_length, more decoder_iterations, or more "
                "harq_rounds with harq_combining = 'incremental'"
            )

    def remarks(self) -> list[str]:
        remark = (
            f"mcs sets the packets' modulation; modulation = {self.link.modulation!r} applies only "
            "to the results without a code, such as rate and ber"
        )
        return [remark] * (self.link.modulation != "gaussian") + self._undecodable_remarks()

    def _undecodable_remarks(self) -> list[str]:
        link, estimator = self.link, estimator_of(self.link)
        if self.is_adaptive or len(estimator.pilot_lengths()) > 1:
            return []
        length = link.block_length - estimator.uses_pilots * estimator.pilot_lengths()[0]
        length *= link.subcarriers
        sizes = [
            f"{streams * length:,}"
            for streams in self._stream_counts()
            if unknown_bits(streams * length, self._choices[0], link.decoder_iterations)
        ]
        remark = (
            f"mcs = {link.mcs} loses its first transmission even without noise where the streams "
            f"carry {' or '.join(sizes)} symbols in all: too little parity is sent for "
            f"decoder_iterations = {link.decoder_iterations} to restore the punctured bits"
        )
        return [remark] if sizes else []

    def _stream_counts(self) -> range:
        """Those that a packet may be sized for. A report, or the design, may choose fewer."""
        most, varies = self._streams, self.link.reports_gains or self.link.reports_covariance
        return range(1 if varies else most, most + 1)

    @property
    def _choices(self) -> tuple[Mcs, ...]:
        return self.table if self.is_adaptive else (self.table[int(self.link.mcs)],)


@functools.lru_cache(1024)
def menu(symbols: int, table: tuple[Mcs, ...], iterations: int = ITERATIONS) -> Menu:
    needs = [
        guarded_information(symbols, mcs, iterations)
        if can_send(symbols, mcs, iterations)
        else np.inf
        for mcs in table
    ]
    payloads, sendable = np.array([payload_bits(symbols, mcs) for mcs in table]), np.isfinite(needs)
    return Menu(
        payloads, np.array(needs), int(sendable.argmax()), payloads[sendable].max(initial=0)
    )


@functools.lru_cache(1024)
def cqi_sinrs(symbols: int, table: int, iterations: int) -> np.ndarray:
    """By CQI: the SINR at which its row is just supported, in a packet of so many symbols."""
    rows = CQI_TABLES[table]
    needs = menu(symbols, rows, iterations).needs
    levels_db = [
        snr_db_for(row.order, need) + CQI_ROUNDING_DB if need < np.inf else -np.inf
        for row, need in zip(rows, needs, strict=True)
    ]
    return 10 ** (np.maximum.accumulate([-np.inf, *levels_db]) / 10)
