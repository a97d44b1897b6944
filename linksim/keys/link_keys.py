"""The keys of a link. Each states its type, group, meaning, unit and values here, and nowhere else.

`make keys` writes `arguments.py` and the manual's tables from them. Add a key at any place, but do
not reorder the others: `repr`, sweeps and stored scenarios show their order.
"""

import math
import re
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from .. import limits
from ..files.numbers import parse_complex
from . import panels, physical, words
from .arrays import GivenArray
from .groups import (
    DETECTION,
    ESTIMATION,
    FADING,
    NR,
    OWN,
    PACKETS,
    PAPER,
    PHYSICAL,
    PRECODING,
    REPORTS,
    RETURN_LINK,
    USERS,
    WIDEBAND,
)
from .own import OWN_KEYS, OwnPart, own_part
from .settings import Settings, key, number, one_of, spelling, whole
from .taps import Taps, checked_taps

# What a scenario file, which has no None, writes for an ideal feedback link.
IDEAL_WORDS = ("noiseless", "unquantised", "unquantized", "unlimited", "none", "inf")
BY_USER = ("user_gain_db", "user_doppler")  # Keys whose one value is a list.
PANELS = tuple(panels.COUNTS)  # Likewise.
BIT = "bit/channel use"
Side = Annotated[int, Field(ge=1, le=limits.ANTENNAS // 2)]


class Training(NamedTuple):
    name: str  # Its keys are this with "_length" and "_spacing".
    length: int | Literal["optimal"]
    spacing: int | Literal["optimal"]


class LinkKeys(Settings):
    """Each key, valid on its own. `Link` adds the checks of their combination."""

    tx_antennas: int = whole(
        PAPER,
        4,
        1,
        limits.ANTENNAS,
        "Transmit antennas; a covariance, codebook or recording sets them.",
    )
    rx_antennas: int = whole(
        PAPER, 4, 1, limits.ANTENNAS, "Receive antennas; a recording sets them."
    )
    block_length: int = whole(
        PAPER, 100, 1, limits.BLOCK_LENGTH, "The length L of a block, pilots included.", "symbols"
    )
    pilot_length: Literal["optimal"] | Annotated[int, Field(ge=0, le=limits.PILOT_LENGTH)] = key(
        PAPER,
        "optimal",
        f"'optimal' or a whole number up to {limits.PILOT_LENGTH:,}",
        "The pilots that open each block, in the role of CSI-RS and DM-RS.",
        "symbols",
    )
    snr_db: float = number(
        PAPER,
        10.0,
        -limits.SNR_DB,
        limits.SNR_DB,
        "The SNR: the total transmit power P over the noise variance, which is 1.",
        "dB",
    )
    ebn0_db: float | None = number(
        PHYSICAL,
        None,
        -limits.SNR_DB,
        limits.SNR_DB,
        "Instead of `snr_db`: Eb/N0, the energy per information bit, pilots included, over N0.",
        "dB",
    )
    correlation: float | complex = key(
        PAPER,
        0.0,
        "a real or complex number of magnitude at most 1",
        "The correlation rho of neighbouring transmit antennas, such as 0.5 or '0.5+0.2i'.",
        also="str",
    )
    covariance: GivenArray | None = key(
        PAPER, None, "a matrix or a file", "The transmit covariance R, instead of `correlation`."
    )
    rx_correlation: float | complex = key(
        FADING,
        0.0,
        "a real or complex number of magnitude at most 1",
        "The correlation of neighbouring receive antennas.",
        also="str",
    )
    rx_covariance: GivenArray | None = key(
        FADING, None, "a matrix or a file", "The receive covariance, instead of `rx_correlation`."
    )
    csi: words.Csi = one_of(
        PAPER,
        words.Csi,
        "The receiver's channel state information (CSI); 'perfect' sends no pilots.",
    )

    estimator: words.Estimator | OwnPart = one_of(
        ESTIMATION,
        words.Estimator,
        "The channel estimator: LMMSE (Wiener) or least squares.",
        ", or your own function",
    )
    assumed_doppler: float | None = number(
        ESTIMATION,
        None,
        0,
        limits.DOPPLER,
        "The `doppler` for which LMMSE is designed, if not the true one.",
        "cycles/symbol",
    )

    feedback: words.Feedback = one_of(
        PAPER,
        words.Feedback,
        "The CSI feedback: the estimate, the covariance, both, or uplink pilots (TDD, as SRS).",
    )
    delay: int = whole(PAPER, 0, 0, limits.DELAY, "A report's delay d; it may exceed L.", "symbols")
    alpha: words.Alpha | Annotated[float, Field(gt=0, lt=1)] = key(
        PAPER,
        "closed-form",
        "'closed-form', 'equal', 'optimal' or a number strictly between 0 and 1",
        "The data's share of a block's energy; 'equal' gives pilots and data one power.",
    )
    phi: words.Split | Annotated[float, Field(ge=0, le=1)] = key(
        PAPER,
        "equal",
        "'equal', 'optimal' or a number from 0 to 1",
        "The share of the data energy that is spent before a report arrives.",
    )
    stream_power: words.Split = one_of(
        PRECODING,
        words.Split,
        "The power allocation over the eigenmodes of R, under covariance feedback.",
    )
    blind_scheme: words.BlindScheme = one_of(
        PRECODING,
        words.BlindScheme,
        "The open-loop scheme, for data that is sent without a report.",
    )
    max_streams: int | None = whole(
        PRECODING,
        None,
        1,
        limits.ANTENNAS,
        "The highest rank (number of layers) of adaptive symbols.",
        ideal="unlimited",
    )
    power_control: words.PowerControl = one_of(
        PRECODING,
        words.PowerControl,
        "What has the power P under water-filling: each subband of a block, the long-term "
        "average, or the whole band of a block.",
    )

    delay_jitter: int = whole(
        RETURN_LINK,
        0,
        0,
        limits.DELAY,
        "Adds a uniform whole delay from 0 to this, inclusive.",
        "symbols",
    )
    feedback_loss: float = number(RETURN_LINK, 0.0, 0, 1, "The probability that a report is lost.")
    feedback_snr_db: float | None = number(
        RETURN_LINK,
        None,
        -limits.SNR_DB,
        limits.SNR_DB,
        "Each reported gain gets complex noise of variance 10^(-dB/10).",
        "dB",
        ideal="noiseless",
    )
    feedback_bits: int | None = whole(
        REPORTS,
        None,
        1,
        limits.FEEDBACK_BITS,
        "The size of each real number in a report or, with a built-in codebook, of its index.",
        "bit",
        ideal="unquantised",
    )
    feedback_bit_errors: float = number(
        RETURN_LINK,
        0.0,
        0,
        1,
        "The probability that each bit of a quantised report or an index is flipped.",
    )
    feedback_codebook: words.Codebook | GivenArray | None = key(
        REPORTS,
        None,
        "'dft', 'random', 'antenna', 'rvq', 'nr-type1', 'nr-etype2', an array of precoders or a "
        "file",
        "Report the best precoder's index (PMI). Your own codebook is [codeword, tx, stream].",
    )
    codebook_rank: Literal["adaptive"] | Annotated[int, Field(ge=1, le=limits.ANTENNAS)] = key(
        REPORTS,
        1,
        f"'adaptive' or a whole number from 1 to {limits.ANTENNAS}",
        "The rank of a built-in codebook; 'adaptive' also reports a rank indicator (RI).",
    )
    feedback_rate: float | None = key(
        RETURN_LINK,
        None,
        "a positive number, or 'unlimited'",
        "The capacity of the feedback link.",
        "bit/symbol",
        also="Literal['unlimited']",
        ge=1e-9,
    )
    feedback_period: int = whole(
        REPORTS, 1, 1, limits.MEMORY_BLOCKS, "The CSI reporting period.", "blocks"
    )
    stale_reports: words.StaleReports = one_of(
        PRECODING,
        words.StaleReports,
        "What the transmitter does with outdated CSI: a report from an earlier block.",
    )

    report_history: int = whole(
        PRECODING,
        0,
        0,
        limits.REPORT_HISTORY,
        "Earlier reports that CSI prediction, or a policy, also uses.",
    )

    fading: words.Fading | OwnPart = one_of(
        FADING, words.Fading, "How the channel changes in time.", ", or your own process"
    )
    block_correlation: float = number(
        FADING,
        0.0,
        -1,
        1,
        "For Gauss-Markov fading: the correlation of H from one block to the next.",
    )
    doppler: float = number(
        FADING,
        0.0,
        0,
        limits.DOPPLER,
        "For Jakes and CDL fading: the largest Doppler shift.",
        "cycles/symbol",
    )
    rician_k: float = number(
        FADING,
        0.0,
        0,
        limits.RICIAN_K,
        "The Rician K-factor: line-of-sight power over scattered power, not in dB.",
    )
    channel: GivenArray | None = key(
        FADING,
        None,
        "a matrix or a file",
        "Without fading: the rx by tx channel, unscaled. By default it has ones on its diagonal.",
    )
    recording: GivenArray | None = key(
        FADING,
        None,
        "an array of channel matrices or a file",
        "For recorded fading: the channels, [block, rx, tx], with or without `user` and `tone`.",
    )
    recording_scale: (
        words.RecordingScale | Annotated[int, Field(ge=1, le=limits.RECORDING_WINDOW)]
    ) = key(
        FADING,
        "whole",
        f"'whole', 'block' or a whole number from 1 to {limits.RECORDING_WINDOW:,}",
        "What is scaled to unit power: the whole recording, each block, or a sliding window.",
        "blocks",
    )
    recording_phase: words.RecordingPhase = one_of(
        FADING,
        words.RecordingPhase,
        "'align' turns each recorded block by the common phase that brings it closest to the "
        "block before.",
    )
    subcarriers: int = whole(
        WIDEBAND,
        1,
        1,
        limits.SUBCARRIERS,
        "OFDM subcarriers; a recording with an axis `tone` sets them.",
    )
    subcarrier_spacing_khz: float = number(
        WIDEBAND, 30.0, 1e-3, limits.SPACING_KHZ, "The subcarrier spacing.", "kHz"
    )
    delay_profile: words.DelayProfile | Taps = one_of(
        WIDEBAND,
        words.DelayProfile,
        "The power delay profile: a tapped delay line (TDL) of 3GPP, or your own taps.",
        f", or 1 to {limits.TAPS} rows of [delay in ns, power in dB], with delays from 0 to "
        f"{limits.TAP_DELAY_NS:g}",
        also="ArrayLike",
    )
    delay_spread_ns: float = number(
        WIDEBAND,
        100.0,
        0,
        limits.TAP_DELAY_NS,
        "The rms delay spread of the profiles 'tdl-a' to 'tdl-e', and of CDL fading.",
        "ns",
    )
    pilot_spacing: Literal["optimal"] | Annotated[int, Field(ge=1, le=limits.SUBCARRIERS)] = key(
        WIDEBAND,
        1,
        f"'optimal' or a whole number from 1 to {limits.SUBCARRIERS:,}",
        "The comb S: in a pilot symbol, S antennas take turns on neighbouring subcarriers.",
        "subcarriers",
    )
    subband: int | None = whole(
        WIDEBAND,
        None,
        1,
        limits.SUBCARRIERS,
        "The subcarriers that share a report and a precoder; by default all.",
        "subcarriers",
        ideal="all",
    )
    tx_panel: tuple[Side, Side] | None = key(
        NR,
        None,
        panels.RULE,
        "The transmitter's cross-polarised pairs, across and up. They set `tx_antennas`.",
        also="Sequence[int]",
    )
    rx_panel: tuple[Side, Side] | None = key(
        NR, None, panels.RULE, "Likewise for the receiver.", also="Sequence[int]"
    )
    antenna_pattern: words.AntennaPattern = one_of(
        NR, words.AntennaPattern, "For CDL fading: the pattern of each transmit element."
    )
    travel_deg: float | None = number(
        NR,
        None,
        -360,
        360,
        "For CDL fading: the user's azimuth of travel; by default uniform.",
        "degrees",
        ideal="uniform",
    )
    pilots: words.Pilots = one_of(
        NR,
        words.Pilots,
        "'dedicated' parts the sounding (CSI-RS) from pilots through the precoder (DM-RS).",
        " (their number is pilot_length)",
    )
    sounding_length: int | None = whole(
        NR,
        None,
        1,
        limits.PILOT_LENGTH,
        "With dedicated pilots: what opens each `feedback_period`-th block; by default the fewest.",
        "symbols",
        ideal="fewest",
    )
    sounding_spacing: int = whole(
        NR, 1, 1, limits.SUBCARRIERS, "The sounding's comb, as `pilot_spacing`.", "subcarriers"
    )
    codebook_combination: int = whole(
        NR, 4, 1, 8, "The paramCombination of 'nr-etype2': its beams, taps and coefficients."
    )
    predict_at: words.PredictAt = one_of(
        NR, words.PredictAt, "Who predicts, under stale_reports = 'predict'."
    )
    quality_report: words.QualityReport = one_of(
        NR,
        words.QualityReport,
        "What sizes adaptive packets: the estimate itself, or the standard's 4-bit CQI.",
    )
    ack_delay: int | None = whole(
        NR, None, 0, limits.DELAY, "An acknowledgement's delay; by default `delay`.", "symbols"
    )
    pilot_history: int = whole(
        ESTIMATION,
        0,
        0,
        limits.WINDOW_BLOCKS,
        "Earlier blocks whose pilots the estimator uses.",
        "blocks",
    )
    pilot_lookahead: int = whole(
        ESTIMATION,
        0,
        0,
        limits.WINDOW_BLOCKS,
        "Later blocks whose pilots the estimator uses.",
        "blocks",
    )

    symbol_rate_hz: float | None = number(
        PHYSICAL,
        None,
        1e-3,
        limits.HERTZ,
        "Symbols per second; with several subcarriers, by default 14/15 of their spacing.",
        "Hz",
    )
    carrier_ghz: float | None = number(
        PHYSICAL, None, 1e-9, limits.CARRIER_GHZ, "The carrier frequency, for `speed_kmh`.", "GHz"
    )
    speed_kmh: float | None = number(
        PHYSICAL,
        None,
        0,
        limits.SPEED_KMH,
        "The speed, instead of `doppler` or `block_correlation`.",
        "km/h",
    )
    doppler_hz: float | None = number(
        PHYSICAL, None, 0, limits.HERTZ, "The largest Doppler shift, instead of `speed_kmh`.", "Hz"
    )
    delay_ms: float | None = number(
        PHYSICAL,
        None,
        0,
        limits.DELAY_MS,
        "Instead of `delay`; it is rounded up to whole symbols.",
        "ms",
    )
    ack_delay_ms: float | None = number(
        PHYSICAL, None, 0, limits.DELAY_MS, "Instead of `ack_delay`, likewise.", "ms"
    )
    feedback_period_ms: float | None = number(
        PHYSICAL,
        None,
        1e-9,
        limits.DELAY_MS,
        "Instead of `feedback_period`; it is rounded up to whole blocks.",
        "ms",
    )

    modulation: words.Modulation = one_of(
        DETECTION, words.Modulation, "The constellation of the data symbols, or Gaussian inputs."
    )
    detector: words.Detector = one_of(
        DETECTION, words.Detector, "The MIMO detector: LMMSE, zero forcing or maximum likelihood."
    )
    measure: tuple[words.Measure, ...] = key(
        DETECTION,
        (),
        "a list of 'gmi', 'true_mi' and 'rate_quantiles'",
        "Extra results: the GMI at its best scale, the true mutual information, rate quantiles.",
    )
    outage_rate: float | None = key(
        DETECTION,
        None,
        "a number of at least 0",
        "The rate whose outage probability is measured.",
        BIT,
        ge=0,
    )

    users: int = whole(
        USERS, 1, 1, limits.USERS, "MU-MIMO receivers, each with its own channel and reports."
    )
    precoding: words.Precoding = one_of(
        USERS, words.Precoding, "The MU-MIMO precoder: regularised or plain zero forcing, or MRT."
    )
    selection: words.Selection = one_of(
        USERS,
        words.Selection,
        "User scheduling: all users, greedy for the sum rate, or proportional fair (PF).",
    )
    fairness_window: int = whole(
        USERS,
        50,
        1,
        limits.FAIRNESS_WINDOW,
        "The averaging window of the PF scheduler's mean rates.",
        "blocks",
    )
    user_gain_db: tuple[Annotated[float, Field(ge=-limits.SNR_DB, le=limits.SNR_DB)], ...] = key(
        USERS,
        (),
        "a list of numbers from -100 to 100",
        "Each user's SNR offset from `snr_db`.",
        "dB",
    )
    user_doppler: tuple[Annotated[float, Field(ge=0, le=limits.DOPPLER)], ...] = key(
        USERS, (), "a list of numbers from 0 to 0.5", "Each user's own `doppler`.", "cycles/symbol"
    )
    uplink_snr_db: float | None = number(
        USERS,
        None,
        -limits.SNR_DB,
        limits.SNR_DB,
        "With reciprocity: the power of each user's pilot symbols; by default `snr_db`.",
        "dB",
    )

    code: words.Code = one_of(
        PACKETS, words.Code, "The channel code, which makes a packet of each block."
    )
    data_rate: Literal["adaptive"] | Annotated[float, Field(gt=0, le=limits.DATA_RATE)] = key(
        PACKETS,
        "adaptive",
        f"'adaptive' or a positive number up to {limits.DATA_RATE:,}",
        "The rate of the capacity code and of the random code.",
        "bit/data symbol",
    )
    mcs: Literal["adaptive"] | Annotated[int, Field(ge=0, le=28)] = key(
        PACKETS,
        "adaptive",
        "'adaptive' or a whole number from 0 to 28",
        "The modulation and coding scheme of LDPC, as an index of `mcs_table`.",
    )
    mcs_table: int = whole(
        PACKETS,
        1,
        1,
        3,
        "The table of 3GPP TS 38.214: 1 up to 64-QAM, 2 up to 256-QAM, 3 for low rates.",
    )
    decoder_iterations: int = whole(
        PACKETS,
        12,
        1,
        limits.DECODER_ITERATIONS,
        "The most iterations of the layered LDPC decoder.",
    )
    rate_margin_db: float = number(
        PACKETS,
        0.0,
        -limits.MARGIN_DB,
        limits.MARGIN_DB,
        "The SNR back-off that link adaptation applies to the newest quality report (CQI).",
        "dB",
    )
    target_bler: float | None = number(
        PACKETS,
        None,
        0.001,
        0.9,
        "The BLER target p of outer-loop link adaptation (OLLA), which moves the margin.",
    )
    outer_loop_step_db: float = number(
        PACKETS,
        0.5,
        0.01,
        10,
        "The OLLA step D: the margin rises by D on a NACK, and falls by D p / (1 - p) on an ACK.",
        "dB",
    )
    harq_rounds: int = whole(
        PACKETS, 1, 1, limits.HARQ_ROUNDS, "The most transmissions of a packet."
    )
    harq_combining: words.Combining = one_of(
        PACKETS,
        words.Combining,
        "Incremental redundancy (IR), or Chase combining of the same symbols.",
    )
    harq_processes: int | None = whole(
        PACKETS,
        None,
        1,
        limits.MEMORY_BLOCKS,
        "Parallel stop-and-wait HARQ processes; by default enough never to stall.",
    )

    rate_policy: OwnPart | None = key(
        OWN, None, "a function", "Your own link adaptation: each packet's rate."
    )
    policy: OwnPart | None = key(OWN, None, "a function", "Your own precoder, from the reports.")
    feedback_channel: OwnPart | None = key(
        OWN, None, "a function", "Your own SimPy process that carries the reports."
    )
    report_coder: OwnPart | None = key(
        OWN,
        None,
        "an object with bits, compress and restore",
        "Your own CSI compression.",
        also="object",
    )
    pilot_matrix: OwnPart | None = key(
        OWN,
        None,
        "a matrix or a function of the link",
        "Your own pilots, [tx, pilot symbol].",
        also="ArrayLike",
    )
    bound: OwnPart | None = key(
        OWN, None, "a function of the link", "Your own bound, which is judged against `rate`."
    )
    warmup: int = whole(
        OWN,
        16,
        0,
        limits.MEMORY_BLOCKS,
        "The time that your own policies or feedback channel need to reach a steady state.",
        "blocks",
    )

    @field_validator(*OWN_KEYS, mode="before")
    @classmethod
    def _as_part(cls, value: Any, info: ValidationInfo) -> Any:
        part = own_part(str(info.field_name), value)
        is_function = info.field_name not in ("report_coder", "pilot_matrix")
        if isinstance(part, OwnPart) and is_function and not callable(part.value):
            raise ValueError("not a function")
        return part

    @field_validator(
        "feedback_snr_db",
        "feedback_bits",
        "feedback_rate",
        "max_streams",
        "outage_rate",
        "target_bler",
        "harq_processes",
        mode="before",
    )
    @classmethod
    def _ideal(cls, value: Any) -> Any:
        if isinstance(value, str):
            return None if spelling(value) in IDEAL_WORDS else value
        return None if isinstance(value, float) and value == math.inf else value

    @field_validator("correlation", "rx_correlation", mode="wrap")
    @classmethod
    def _inside_unit_circle(cls, value: Any, validate: Any) -> float | complex:
        rho = parse_complex(value) if isinstance(value, str) else value
        if not isinstance(rho, complex):
            rho = validate(rho)
        if not math.hypot(rho.real, rho.imag) <= 1 + 1e-12:
            raise ValueError("outside the unit circle")
        return complex(rho) if rho.imag else float(rho.real)

    @field_validator(*BY_USER, *PANELS, mode="before")
    @classmethod
    def _as_tuple(cls, value: Any) -> Any:
        return tuple(value.tolist()) if getattr(value, "ndim", 0) == 1 else value

    @field_validator(*PANELS, mode="before")
    @classmethod
    def _as_panel(cls, value: Any) -> Any:
        return panels.from_text(value) if isinstance(value, str) else value

    @field_validator("travel_deg", "sounding_length", mode="before")
    @classmethod
    def _by_default(cls, value: Any, info: ValidationInfo) -> Any:
        word = "uniform" if info.field_name == "travel_deg" else "fewest"
        return None if isinstance(value, str) and spelling(value) == word else value

    @field_validator("antenna_pattern", mode="before")
    @classmethod
    def _as_word(cls, value: Any) -> Any:
        return str(value) if isinstance(value, float) else value  # 38.901 without its quotes

    @field_validator("subband", mode="before")
    @classmethod
    def _whole_band(cls, value: Any) -> Any:
        is_word = isinstance(value, str | float)  # A sweep's coordinate holds "all" as infinity.
        return None if is_word and spelling(str(value)) in ("all", "none", "inf") else value

    @field_validator("delay_profile", mode="before")
    @classmethod
    def _as_rows(cls, value: Any) -> Any:
        return value if isinstance(value, str) else checked_taps(value)

    @field_validator("measure", mode="before")
    @classmethod
    def _as_set(cls, value: Any) -> Any:
        names = [value] if isinstance(value, str) else value
        if not isinstance(names, list | tuple | set):
            return value
        return tuple(sorted({spelling(str(name)).replace("-", "_") for name in names}))

    @model_validator(mode="after")
    def _in_symbols(self) -> Self:
        # Past `model_fields_set`, so that a copy derives them afresh.
        if self.symbol_rate_hz is None:
            self.model_fields_set.discard("symbol_rate_hz")
            if self.is_wideband:
                vars(self)["symbol_rate_hz"] = physical.ofdm_symbol_rate(vars(self))
        vars(self).update(panels.antenna_counts(vars(self), self.model_fields_set))
        vars(self).update(physical.derive(vars(self), self.model_fields_set))
        return self

    @property
    def derived(self) -> dict[str, str]:
        """The keys that follow from physical ones or a panel, each with the key that sets it."""
        follows = self.is_wideband and "symbol_rate_hz" not in self.model_fields_set
        from_spacing = {"symbol_rate_hz": "subcarrier_spacing_khz"} if follows else {}
        from_panels = {
            count: name
            for name, count in panels.COUNTS.items()
            if getattr(self, name) and count not in self.model_fields_set
        }
        return physical.sources(vars(self)) | from_spacing | from_panels

    def changed(self) -> dict[str, Any]:
        """The keys that differ from their defaults, less the derived ones."""
        derived = self.derived
        return {name: value for name, value in super().changed().items() if name not in derived}

    def with_origins(self, message: str) -> str:
        """The message, and where each derived key that it names comes from."""
        origins = [
            f"{name} follows from {physical.described(vars(self), form)}"
            for name, form in self.derived.items()
            if re.search(rf"\b{name}\b", message)
        ]
        return f"{message} ({'; '.join(origins)})" if origins else message

    @property
    def own_parts(self) -> dict[str, OwnPart]:
        """A script's own parts, by key."""
        return {name: part for name in OWN_KEYS if isinstance(part := getattr(self, name), OwnPart)}

    def without(self, *names: str) -> Self:
        """A copy with these own parts, or all of them, back at their built-in defaults."""
        dropped = self.own_parts.keys() & (names or OWN_KEYS)
        defaults = {name: self.facts(name).default for name in dropped}
        return self.model_copy(update=defaults) if dropped else self

    @property
    def power(self) -> float:
        """The average transmit power, summed over antennas."""
        return 10 ** (self.snr_db / 10)

    @property
    def is_wideband(self) -> bool:
        return self.subcarriers > 1

    @property
    def reports_gains(self) -> bool:
        return self.feedback in ("gain", "hybrid", "reciprocal")

    @property
    def has_downlink(self) -> bool:
        """Whether data goes out along one beam for each user."""
        return self.users > 1 or self.feedback == "reciprocal"

    @property
    def uplink_db(self) -> float:
        return self.snr_db if self.uplink_snr_db is None else self.uplink_snr_db

    def predicts_at(self, end: words.PredictAt) -> bool:
        """Under reciprocity the transmitter has the estimates, and so predicts."""
        where = "transmitter" if self.feedback == "reciprocal" else self.predict_at
        return self.stale_reports == "predict" and where == end

    @property
    def sends_cqi(self) -> bool:
        rate = self.mcs if self.code == "nr-ldpc" else self.data_rate
        adapts = self.code != "none" and (rate == "adaptive" or bool(self.rate_policy))
        return self.quality_report == "cqi" and adapts and self.feedback != "reciprocal"

    @property
    def has_dedicated_pilots(self) -> bool:
        return self.pilots == "dedicated" and self.csi != "perfect"

    @property
    def training(self) -> Training:
        """The pilots from which H itself is estimated: the sounding, or the common ones."""
        if self.has_dedicated_pilots:
            return Training("sounding", self.sounding_length or "optimal", self.sounding_spacing)
        return Training("pilot", self.pilot_length, self.pilot_spacing)

    @property
    def uplink_pilots(self) -> int:
        length = self.training.length
        return self.users if length == "optimal" else length

    @property
    def reports_covariance(self) -> bool:
        return self.feedback in ("covariance", "hybrid")
