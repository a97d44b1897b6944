"""`Link`: one link, in the user's words."""

import html
import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from . import limits
from .files.numbers import parse_complex
from .matrices import GivenArray, read_given_arrays
from .rules import check_combination
from .settings import Settings, key, number, one_of, spelling, whole

# What a scenario file, which has no None, writes for an ideal feedback link.
IDEAL_WORDS = ("noiseless", "unquantised", "unquantized", "unlimited", "none", "inf")


class Link(Settings):
    """An immutable, validated description of a pilot-assisted MIMO link.

    The signal model is y = H x + n with unit noise. docs/scenarios.md describes every key.

    >>> link = Link(rx_antennas=2, feedback="gain")
    >>> link.replace(delay=20)
    Link(rx_antennas=2, feedback='gain', delay=20)
    """

    tx_antennas: int = whole(4, 1, limits.ANTENNAS)
    rx_antennas: int = whole(4, 1, limits.ANTENNAS)
    block_length: int = whole(100, 1, limits.BLOCK_LENGTH)
    pilot_length: Literal["optimal"] | Annotated[int, Field(ge=0, le=limits.PILOT_LENGTH)] = key(
        "optimal", f"'optimal' or a whole number up to {limits.PILOT_LENGTH:,}"
    )
    snr_db: float = number(10.0, -limits.SNR_DB, limits.SNR_DB)
    correlation: float | complex = key(0.0, "a real or complex number of magnitude at most 1")
    covariance: GivenArray | None = key(None, "a matrix or a file")
    csi: Literal["estimated", "perfect"] = one_of("estimated", "perfect")

    feedback: Literal["none", "gain", "covariance", "hybrid"] = one_of(
        "none", "gain", "covariance", "hybrid"
    )
    delay: int = whole(0, 0, limits.DELAY)
    alpha: Literal["closed-form", "equal", "optimal"] | Annotated[float, Field(gt=0, lt=1)] = key(
        "closed-form", "'closed-form', 'equal', 'optimal' or a number strictly between 0 and 1"
    )
    phi: Literal["equal", "optimal"] | Annotated[float, Field(ge=0, le=1)] = key(
        "equal", "'equal', 'optimal' or a number from 0 to 1"
    )
    stream_power: Literal["equal", "optimal"] = one_of("equal", "optimal")

    delay_jitter: int = whole(0, 0, limits.DELAY)
    feedback_loss: float = number(0.0, 0, 1)
    feedback_snr_db: float | None = number(None, -limits.SNR_DB, limits.SNR_DB, ", or 'noiseless'")
    feedback_bits: int | None = whole(None, 1, limits.FEEDBACK_BITS, ", or 'unquantised'")
    feedback_codebook: Literal["dft", "random"] | GivenArray | None = key(
        None, "'dft', 'random', an array of precoders or a file"
    )
    codebook_rank: int = whole(1, 1, limits.ANTENNAS)
    feedback_rate: float | None = key(None, "a positive number, or 'unlimited'", ge=1e-9)
    feedback_period: int = whole(1, 1, limits.MEMORY_BLOCKS)
    stale_reports: Literal["discard", "use", "predict"] = one_of("discard", "use", "predict")

    fading: Literal["block", "gauss-markov", "jakes", "recorded"] = one_of(
        "block", "gauss-markov", "jakes", "recorded"
    )
    block_correlation: float = number(0.0, -1, 1)
    doppler: float = number(0.0, 0, 0.5)
    rician_k: float = number(0.0, 0, limits.RICIAN_K)
    recording: GivenArray | None = key(None, "an array of channel matrices or a file")
    pilot_history: int = whole(0, 0, limits.WINDOW_BLOCKS)
    pilot_lookahead: int = whole(0, 0, limits.WINDOW_BLOCKS)

    modulation: Literal["gaussian", "bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam"] = one_of(
        "gaussian", "bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam"
    )
    detector: Literal["lmmse", "zf", "ml"] = one_of("lmmse", "zf", "ml")
    measure: tuple[Literal["true_mi", "rate_quantiles"], ...] = key(
        (), "a list of 'true_mi' and 'rate_quantiles'"
    )
    outage_rate: float | None = key(None, "a number of at least 0", ge=0)

    def __init__(self, **keys: Any) -> None:
        super().__init__(**read_given_arrays(keys))

    @field_validator(
        "feedback_snr_db", "feedback_bits", "feedback_rate", "outage_rate", mode="before"
    )
    @classmethod
    def _ideal(cls, value: Any) -> Any:
        if isinstance(value, str):
            return None if spelling(value) in IDEAL_WORDS else value
        return None if isinstance(value, float) and value == math.inf else value

    @field_validator("correlation", mode="wrap")
    @classmethod
    def _inside_unit_circle(cls, value: Any, validate: Any) -> float | complex:
        rho = parse_complex(value) if isinstance(value, str) else value
        if not isinstance(rho, complex):
            rho = validate(rho)
        if not math.hypot(rho.real, rho.imag) <= 1 + 1e-12:
            raise ValueError("outside the unit circle")
        return complex(rho) if rho.imag else float(rho.real)

    @field_validator("measure", mode="before")
    @classmethod
    def _as_set(cls, value: Any) -> Any:
        names = [value] if isinstance(value, str) else value
        if not isinstance(names, list | tuple | set):
            return value
        return tuple(sorted({spelling(str(name)).replace("-", "_") for name in names}))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_combination(self)
        return self

    @property
    def power(self) -> float:
        """The average transmit power, summed over antennas."""
        return 10 ** (self.snr_db / 10)

    @property
    def reports_gains(self) -> bool:
        return self.feedback in ("gain", "hybrid")

    @property
    def reports_covariance(self) -> bool:
        return self.feedback in ("covariance", "hybrid")

    @property
    def window(self) -> range:
        """The blocks whose pilots inform the estimate, counted from the current one."""
        if self.fading == "block" or self.csi == "perfect":
            return range(1)
        return range(-self.pilot_history, self.pilot_lookahead + 1)

    def _repr_html_(self) -> str:
        shown = {
            "tx_antennas",
            "rx_antennas",
            "block_length",
            "snr_db",
            "feedback",
            *self.changed(),
        }
        rows = "".join(
            f"<tr><td><code>{name}</code></td><td>{html.escape(str(value))}</td></tr>"
            for name, value in self
            if name in shown
        )
        return f"<table><tr><th>Link key</th><th>value</th></tr>{rows}</table>"
