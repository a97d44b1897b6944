"""The keys as keyword arguments, for type checkers and editors. A test keeps them complete."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import words

T = TypeVar("T")
Whole: TypeAlias = int | np.integer[Any]
Real: TypeAlias = float | np.floating[Any] | Whole
Array: TypeAlias = ArrayLike | os.PathLike[str] | Mapping[str, Any] | None
Swept: TypeAlias = T | Iterable[T] | Mapping[str, float]  # The mapping has start, stop and step.
Function: TypeAlias = Callable[..., Any]
Named: TypeAlias = T | Iterable[T] | Mapping[str, T]  # The names label the dimension.


class LinkArguments(TypedDict, total=False):
    tx_antennas: Whole
    rx_antennas: Whole
    block_length: Whole
    pilot_length: Whole | Literal["optimal"]
    snr_db: Real
    ebn0_db: Real | None
    correlation: complex | str
    covariance: Array
    rx_correlation: complex | str
    rx_covariance: Array
    csi: words.Csi
    estimator: words.Estimator | Function
    assumed_doppler: Real | None
    feedback: words.Feedback
    delay: Whole
    alpha: Real | words.Alpha
    phi: Real | words.Split
    stream_power: words.Split
    blind_scheme: words.BlindScheme
    max_streams: Whole | Literal["unlimited"] | None
    power_control: words.PowerControl
    delay_jitter: Whole
    feedback_loss: Real
    feedback_snr_db: Real | Literal["noiseless"] | None
    feedback_bits: Whole | Literal["unquantised"] | None
    feedback_bit_errors: Real
    feedback_codebook: words.Codebook | Array
    codebook_rank: Whole | Literal["adaptive"]
    feedback_rate: Real | Literal["unlimited"] | None
    feedback_period: Whole
    stale_reports: words.StaleReports
    report_history: Whole
    fading: words.Fading | Function
    block_correlation: Real
    doppler: Real
    rician_k: Real
    channel: Array
    recording: Array
    recording_scale: Whole | words.RecordingScale
    recording_phase: words.RecordingPhase
    pilot_history: Whole
    pilot_lookahead: Whole
    symbol_rate_hz: Real | None
    carrier_ghz: Real | None
    speed_kmh: Real | None
    doppler_hz: Real | None
    delay_ms: Real | None
    modulation: words.Modulation
    detector: words.Detector
    measure: words.Measure | Sequence[words.Measure]
    outage_rate: Real | None
    users: Whole
    precoding: words.Precoding
    selection: words.Selection
    fairness_window: Whole
    user_gain_db: Iterable[Real]
    user_doppler: Iterable[Real]
    uplink_snr_db: Real | None
    code: words.Code
    data_rate: Real | Literal["adaptive"]
    mcs: Whole | Literal["adaptive"]
    mcs_table: Whole
    decoder_iterations: Whole
    rate_margin_db: Real
    target_bler: Real | None
    outer_loop_step_db: Real
    harq_rounds: Whole
    harq_combining: words.Combining
    harq_processes: Whole | None
    rate_policy: Function | None
    policy: Function | None
    feedback_channel: Function | None
    report_coder: object
    pilot_matrix: Function | ArrayLike | None
    bound: Function | None
    warmup: Whole


class SweptArguments(TypedDict, total=False):
    """Link keys, where a list becomes a dimension of the result."""

    tx_antennas: Swept[Whole]
    rx_antennas: Swept[Whole]
    block_length: Swept[Whole]
    pilot_length: Swept[Whole | Literal["optimal"]]
    snr_db: Swept[Real]
    ebn0_db: Swept[Real | None]
    correlation: Swept[complex | str]
    covariance: Swept[Array]
    rx_correlation: Swept[complex | str]
    rx_covariance: Swept[Array]
    csi: Swept[words.Csi]
    estimator: Named[words.Estimator | Function]
    assumed_doppler: Swept[Real | None]
    feedback: Swept[words.Feedback]
    delay: Swept[Whole]
    alpha: Swept[Real | words.Alpha]
    phi: Swept[Real | words.Split]
    stream_power: Swept[words.Split]
    blind_scheme: Swept[words.BlindScheme]
    max_streams: Swept[Whole | Literal["unlimited"] | None]
    power_control: Swept[words.PowerControl]
    delay_jitter: Swept[Whole]
    feedback_loss: Swept[Real]
    feedback_snr_db: Swept[Real | Literal["noiseless"] | None]
    feedback_bits: Swept[Whole | Literal["unquantised"] | None]
    feedback_bit_errors: Swept[Real]
    feedback_codebook: Swept[words.Codebook | Array]
    codebook_rank: Swept[Whole | Literal["adaptive"]]
    feedback_rate: Swept[Real | Literal["unlimited"] | None]
    feedback_period: Swept[Whole]
    stale_reports: Swept[words.StaleReports]
    report_history: Swept[Whole]
    fading: Named[words.Fading | Function]
    block_correlation: Swept[Real]
    doppler: Swept[Real]
    rician_k: Swept[Real]
    channel: Swept[Array]
    recording: Swept[Array]
    recording_scale: Swept[Whole | words.RecordingScale]
    recording_phase: Swept[words.RecordingPhase]
    pilot_history: Swept[Whole]
    pilot_lookahead: Swept[Whole]
    symbol_rate_hz: Swept[Real | None]
    carrier_ghz: Swept[Real | None]
    speed_kmh: Swept[Real | None]
    doppler_hz: Swept[Real | None]
    delay_ms: Swept[Real | None]
    modulation: Swept[words.Modulation]
    detector: Swept[words.Detector]
    measure: Swept[words.Measure | Sequence[words.Measure]]
    outage_rate: Swept[Real | None]
    users: Swept[Whole]
    precoding: Swept[words.Precoding]
    selection: Swept[words.Selection]
    fairness_window: Swept[Whole]
    user_gain_db: Swept[Iterable[Real]]
    user_doppler: Swept[Iterable[Real]]
    uplink_snr_db: Swept[Real | None]
    code: Swept[words.Code]
    data_rate: Swept[Real | Literal["adaptive"]]
    mcs: Swept[Whole | Literal["adaptive"]]
    mcs_table: Swept[Whole]
    decoder_iterations: Swept[Whole]
    rate_margin_db: Swept[Real]
    target_bler: Swept[Real | None]
    outer_loop_step_db: Swept[Real]
    harq_rounds: Swept[Whole]
    harq_combining: Swept[words.Combining]
    harq_processes: Swept[Whole | None]
    rate_policy: Named[Function | None]
    policy: Named[Function | None]
    feedback_channel: Named[Function | None]
    report_coder: object
    pilot_matrix: Named[Function | ArrayLike | None]
    bound: Named[Function | None]
    warmup: Swept[Whole]
    title: str


class RunArguments(SweptArguments, total=False):
    """With the run keys, less the two that some functions take by position."""

    workers: Whole | None
    precision: words.Precision
    tolerance: Real | None
    min_errors: Whole | None
    max_blocks: Whole | None
    only: str | Sequence[str]
    sampling: words.Sampling


class SeededArguments(RunArguments, total=False):
    seed: Whole


class ScenarioArguments(SeededArguments, total=False):
    blocks: Whole
