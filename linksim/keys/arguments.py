"""The keys as keyword arguments, for type checkers and editors.

Do not edit: `make keys` writes this file from `link_keys.py` and `scenario/run_settings.py`.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import words

T = TypeVar("T")
Whole: TypeAlias = int | np.integer[Any]
Real: TypeAlias = float | np.floating[Any] | Whole
Array: TypeAlias = ArrayLike | os.PathLike[str] | Mapping[str, Any]
Swept: TypeAlias = T | Iterable[T] | Mapping[str, float]  # The mapping has start, stop and step.
Function: TypeAlias = Callable[..., Any]
# The names label the dimension. mypy infers `object` for a dict that mixes words and functions.
Named: TypeAlias = T | Iterable[T] | Mapping[str, object]


class LinkArguments(TypedDict, total=False):
    tx_antennas: Whole
    rx_antennas: Whole
    block_length: Whole
    pilot_length: Literal["optimal"] | Whole
    snr_db: Real
    ebn0_db: Real | None
    correlation: Real | complex | str
    covariance: Array | None
    rx_correlation: Real | complex | str
    rx_covariance: Array | None
    csi: words.Csi
    estimator: words.Estimator | Function
    assumed_doppler: Real | None
    feedback: words.Feedback
    delay: Whole
    alpha: words.Alpha | Real
    phi: words.Split | Real
    stream_power: words.Split
    blind_scheme: words.BlindScheme
    max_streams: Whole | Literal["unlimited"] | None
    power_control: words.PowerControl
    delay_jitter: Whole
    feedback_loss: Real
    feedback_snr_db: Real | Literal["noiseless"] | None
    feedback_bits: Whole | Literal["unquantised"] | None
    feedback_bit_errors: Real
    feedback_codebook: words.Codebook | Array | None
    codebook_rank: Literal["adaptive"] | Whole
    feedback_rate: Real | Literal["unlimited"] | None
    feedback_period: Whole
    stale_reports: words.StaleReports
    report_history: Whole
    fading: words.Fading | Function
    block_correlation: Real
    doppler: Real
    rician_k: Real
    channel: Array | None
    recording: Array | None
    recording_scale: words.RecordingScale | Whole
    recording_phase: words.RecordingPhase
    subcarriers: Whole
    subcarrier_spacing_khz: Real
    delay_profile: words.DelayProfile | ArrayLike
    delay_spread_ns: Real
    pilot_spacing: Literal["optimal"] | Whole
    subband: Whole | Literal["all"] | None
    tx_panel: Iterable[Whole] | Sequence[int] | None
    rx_panel: Iterable[Whole] | Sequence[int] | None
    antenna_pattern: words.AntennaPattern
    travel_deg: Real | Literal["uniform"] | None
    pilots: words.Pilots
    sounding_length: Whole | Literal["fewest"] | None
    sounding_spacing: Whole
    codebook_combination: Whole
    predict_at: words.PredictAt
    quality_report: words.QualityReport
    ack_delay: Whole | None
    pilot_history: Whole
    pilot_lookahead: Whole
    symbol_rate_hz: Real | None
    carrier_ghz: Real | None
    speed_kmh: Real | None
    doppler_hz: Real | None
    delay_ms: Real | None
    ack_delay_ms: Real | None
    feedback_period_ms: Real | None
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
    data_rate: Literal["adaptive"] | Real
    mcs: Literal["adaptive"] | Whole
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
    report_coder: Function | object | None
    pilot_matrix: Function | ArrayLike | None
    bound: Function | None
    warmup: Whole


class SweptArguments(TypedDict, total=False):
    """Link keys, where a list becomes a dimension of the result."""

    tx_antennas: Swept[Whole]
    rx_antennas: Swept[Whole]
    block_length: Swept[Whole]
    pilot_length: Swept[Literal["optimal"] | Whole]
    snr_db: Swept[Real]
    ebn0_db: Swept[Real | None]
    correlation: Swept[Real | complex | str]
    covariance: Swept[Array | None]
    rx_correlation: Swept[Real | complex | str]
    rx_covariance: Swept[Array | None]
    csi: Swept[words.Csi]
    estimator: Named[words.Estimator | Function]
    assumed_doppler: Swept[Real | None]
    feedback: Swept[words.Feedback]
    delay: Swept[Whole]
    alpha: Swept[words.Alpha | Real]
    phi: Swept[words.Split | Real]
    stream_power: Swept[words.Split]
    blind_scheme: Swept[words.BlindScheme]
    max_streams: Swept[Whole | Literal["unlimited"] | None]
    power_control: Swept[words.PowerControl]
    delay_jitter: Swept[Whole]
    feedback_loss: Swept[Real]
    feedback_snr_db: Swept[Real | Literal["noiseless"] | None]
    feedback_bits: Swept[Whole | Literal["unquantised"] | None]
    feedback_bit_errors: Swept[Real]
    feedback_codebook: Swept[words.Codebook | Array | None]
    codebook_rank: Swept[Literal["adaptive"] | Whole]
    feedback_rate: Swept[Real | Literal["unlimited"] | None]
    feedback_period: Swept[Whole]
    stale_reports: Swept[words.StaleReports]
    report_history: Swept[Whole]
    fading: Named[words.Fading | Function]
    block_correlation: Swept[Real]
    doppler: Swept[Real]
    rician_k: Swept[Real]
    channel: Swept[Array | None]
    recording: Swept[Array | None]
    recording_scale: Swept[words.RecordingScale | Whole]
    recording_phase: Swept[words.RecordingPhase]
    subcarriers: Swept[Whole]
    subcarrier_spacing_khz: Swept[Real]
    delay_profile: Swept[words.DelayProfile | ArrayLike]
    delay_spread_ns: Swept[Real]
    pilot_spacing: Swept[Literal["optimal"] | Whole]
    subband: Swept[Whole | Literal["all"] | None]
    tx_panel: Swept[Iterable[Whole] | Sequence[int] | None]
    rx_panel: Swept[Iterable[Whole] | Sequence[int] | None]
    antenna_pattern: Swept[words.AntennaPattern]
    travel_deg: Swept[Real | Literal["uniform"] | None]
    pilots: Swept[words.Pilots]
    sounding_length: Swept[Whole | Literal["fewest"] | None]
    sounding_spacing: Swept[Whole]
    codebook_combination: Swept[Whole]
    predict_at: Swept[words.PredictAt]
    quality_report: Swept[words.QualityReport]
    ack_delay: Swept[Whole | None]
    pilot_history: Swept[Whole]
    pilot_lookahead: Swept[Whole]
    symbol_rate_hz: Swept[Real | None]
    carrier_ghz: Swept[Real | None]
    speed_kmh: Swept[Real | None]
    doppler_hz: Swept[Real | None]
    delay_ms: Swept[Real | None]
    ack_delay_ms: Swept[Real | None]
    feedback_period_ms: Swept[Real | None]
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
    data_rate: Swept[Literal["adaptive"] | Real]
    mcs: Swept[Literal["adaptive"] | Whole]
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
    report_coder: Named[Function | object | None]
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
