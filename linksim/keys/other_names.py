"""What papers, MATLAB and Sionna call the keys, and the refusal that leads from there to ours.

Another name is never taken in a key's place, since its unit or meaning often differs.
"""

import difflib
import re
from collections.abc import Collection
from typing import NamedTuple

from ..errors import InputError, brief, choices_for
from .arguments import LinkArguments, ScenarioArguments, SweptArguments

RUN_KEYS = ScenarioArguments.__annotations__.keys() - SweptArguments.__annotations__.keys()
_KEYS = [*LinkArguments.__annotations__, *sorted(RUN_KEYS), "title"]


class Meaning(NamedTuple):
    keys: str  # Several for an ambiguous name, and none for what linksim does not model.
    names: str
    difference: str = ""


_SNR = "snr_db is in dB: 10 log10 of the power over all transmit antennas, over unit noise"
_SYMBOLS = "counts symbols: divide a time by the symbol period"
_TABLE = [
    Meaning(
        "tx_antennas", "Nt Mt nt_antennas tx txs Mtx tx_ant tx_ants transmit_antennas transmitters"
    ),
    Meaning(
        "rx_antennas", "Nr Mr nr_antennas rx rxs Mrx rx_ant rx_ants receive_antennas receivers"
    ),
    Meaning(
        "tx_antennas rx_antennas",
        "M antennas ant ants mimo array_size bs_ant ut_ant ue_ant bs_antennas ue_antennas",
        "tx_antennas send the data and rx_antennas receive it; a constellation is `modulation`",
    ),
    Meaning("tx_antennas rx_antennas block_length blocks", "N"),
    Meaning(
        "block_length",
        "L T Tc tau_c coherence coherence_time coherence_length coherence_interval "
        "coherence_block block_size block_len frame_length frame_size packet_length slot_length "
        "symbols_per_block pilot_period pilot_interval",
        f"block_length includes the pilots and {_SYMBOLS}",
    ),
    Meaning("block_length", "Ld data_length data_symbols", "block_length is data plus pilots"),
    Meaning("block_length blocks", "symbols samples length", "a run has blocks x block_length"),
    Meaning(
        "pilot_length",
        "Lp Tp Np tau_p pilot num_pilots n_pilots pilot_len pilot_symbols pilot_count training "
        "training_length training_symbols preamble_length",
        "pilot_length counts the pilot symbols of one block",
    ),
    Meaning(
        "pilot_length",
        "pilot_overhead pilot_fraction pilot_density pilot_ratio",
        "pilot_length counts symbols: multiply a share by block_length",
    ),
    Meaning(
        "alpha",
        "pilot_power pilot_energy pilot_boost pilot_snr training_power training_snr Pp data_power "
        "Pd power_split power_fraction pilot_power_ratio pilot_power_fraction",
        "alpha is the data's share of a block's energy, so the pilots get 1 - alpha; "
        "'equal' gives both one power",
    ),
    Meaning("alpha phi stream_power power_control", "power_allocation"),
    Meaning(
        "power_control max_streams",
        "waterfilling water_level power_adaptation power_constraint power_policy",
        "feedback = 'gain' water-fills; power_control = 'average' does so over time too",
    ),
    Meaning("snr_db", "snr snrs sinr EsN0 EsNo P Pt power tx_power transmit_power rx_snr", _SNR),
    Meaning(
        "ebn0_db",
        "EbN0 EbNo snr_per_bit bit_snr energy_per_bit",
        "ebn0_db is in dB, and counts the pilots' energy too",
    ),
    Meaning(
        "snr_db",
        "N0 No noise noise_var noise_variance noise_power sigma sigma2",
        "the noise has variance 1: for unit power, snr_db = -10 log10(noise variance)",
    ),
    Meaning("snr_db", "path_loss channel_gain distance", f"channels have unit gain, and {_SNR}"),
    Meaning(
        "correlation block_correlation snr_db",
        "rho corr correlation_coefficient",
        "correlation is between neighbouring transmit antennas, block_correlation between "
        "blocks, and snr_db is in dB",
    ),
    Meaning(
        "correlation",
        "tx_correlation tx_corr rho_t rho_tx spatial_correlation antenna_correlation "
        "transmit_correlation",
        "correlation is one number for neighbouring transmit antennas; a matrix is `covariance`",
    ),
    Meaning(
        "covariance",
        "Rt Rtx cov covar tx_covariance covariance_matrix correlation_matrix corr_mat tx_corr_mat "
        "transmit_correlation_matrix spatial_correlation_matrix",
        "covariance is the tx x tx matrix of the transmit side",
    ),
    Meaning("covariance outage_rate", "R"),
    Meaning(
        "rx_correlation",
        "rx_corr rho_r rho_rx receive_correlation",
        "rx_correlation is one number for neighbouring antennas; a matrix is `rx_covariance`",
    ),
    Meaning(
        "rx_covariance",
        "Rr Rrx rx_cov rx_corr_mat receive_covariance receive_correlation_matrix",
        "rx_covariance is the rx x rx matrix of the receive side",
    ),
    Meaning("csi", "perfect_csi csir channel_knowledge", "csi is 'estimated' or 'perfect'"),
    Meaning("feedback", "csit fb feedback_type feedback_mode precoder beamforming"),
    Meaning(
        "delay",
        "d max_delay feedback_delay fb_delay csi_delay report_delay latency "
        "feedback_latency lag delays",
        "delay counts symbols, so multiply blocks by block_length; a time is delay_ms",
    ),
    Meaning("delay pilot_length", "tau", "both count symbols"),
    Meaning("delay_jitter", "jitter feedback_jitter", f"delay_jitter {_SYMBOLS}"),
    Meaning(
        "feedback_loss",
        "loss p_loss loss_rate loss_prob loss_probability packet_loss erasure_probability "
        "drop_rate feedback_loss_rate feedback_erasure",
        "feedback_loss is the probability, from 0 to 1, that a whole report is lost",
    ),
    Meaning(
        "feedback_snr_db",
        "feedback_snr fb_snr feedback_noise feedback_noise_var",
        "feedback_snr_db is -10 log10 of the noise variance on each reported gain",
    ),
    Meaning(
        "feedback_bits",
        "B quantization_bits quantisation_bits quantizer_bits codebook_bits fb_bits",
        "feedback_bits is for each real number of a report, or for a codeword's index",
    ),
    Meaning("feedback_bits", "codebook_size codewords beams", "feedback_bits is log2 of that"),
    Meaning("feedback_bits modulation blocks", "bits"),
    Meaning("pilot_length", "dmrs dmrs_length dmrs_symbols", "DM-RS are pilots = 'dedicated'"),
    Meaning("sounding_length", "csi_rs csirs srs sounding", "it needs pilots = 'dedicated'"),
    Meaning("codebook_combination", "param_combination combination"),
    Meaning("quality_report", "cqi cqi_report"),
    Meaning("ack_delay", "k1 harq_delay", f"ack_delay {_SYMBOLS}"),
    Meaning("feedback_codebook", "codebook codebook_type pmi"),
    Meaning(
        "codebook_rank max_streams",
        "rank streams layers Ns Nss streams_per_tx",
        "codebook_rank is for a built-in codebook; max_streams caps the modes of water-filling",
    ),
    Meaning("max_streams", "max_rank max_layers max_modes rank_limit"),
    Meaning(
        "blind_scheme",
        "alamouti stbc ostbc space_time_code transmit_diversity open_loop_scheme",
        "blind_scheme is 'multiplexing' or 'alamouti'",
    ),
    Meaning(
        "feedback_bit_errors",
        "feedback_ber fb_ber feedback_bit_error_rate bit_flip_probability crossover_probability",
        "feedback_bit_errors is the probability, from 0 to 1, that each bit is flipped",
    ),
    Meaning(
        "feedback_loss feedback_bit_errors",
        "feedback_error_rate feedback_errors",
        "feedback_loss drops whole reports, and feedback_bit_errors flips their bits",
    ),
    Meaning(
        "feedback_rate",
        "feedback_capacity feedback_bandwidth feedback_bitrate",
        "feedback_rate is in bit per symbol",
    ),
    Meaning(
        "feedback_period",
        "feedback_interval feedback_frequency report_period report_interval csi_period period",
        "feedback_period counts the blocks from one report to the next",
    ),
    Meaning("stale_reports", "stale prediction predictor predict outdated_csi"),
    Meaning(
        "fading", "model channel_model channel_type fading_model fading_type fading_distribution"
    ),
    Meaning(
        "channel recording",
        "H channel_matrix",
        "channel is one rx x tx matrix, with fading = 'none'; a recording is [block, rx, tx]",
    ),
    Meaning("channel", "fixed_channel static_channel", "channel needs fading = 'none'"),
    Meaning("fading", "awgn", "fading = 'none' with one antenna at each end is the AWGN channel"),
    Meaning(
        "recording",
        "channels channel_file path_gains measurements dataset",
        "a recording is [block, rx, tx], and needs fading = 'recorded'",
    ),
    Meaning(
        "block_correlation",
        "time_correlation temporal_correlation time_corr ar_coefficient ar1",
        "block_correlation is from one block to the next, with fading = 'gauss-markov'",
    ),
    Meaning(
        "doppler",
        "fdTs fdT normalized_doppler normalised_doppler",
        "doppler is in cycles per symbol, with fading = 'jakes'; in hertz it is doppler_hz",
    ),
    Meaning(
        "doppler_hz doppler",
        "fd fm doppler_shift doppler_frequency doppler_spread max_doppler max_doppler_shift "
        "maximum_doppler_shift",
        "doppler_hz is in hertz and needs symbol_rate_hz; doppler is in cycles per symbol",
    ),
    Meaning(
        "speed_kmh",
        "v speed velocity min_speed max_speed ue_speed",
        "speed_kmh is in km/h, 3.6 times m/s, and needs carrier_ghz and symbol_rate_hz",
    ),
    Meaning(
        "carrier_ghz",
        "fc carrier carrier_freq carrier_frequency frequency wavelength",
        "carrier_ghz is a frequency in GHz",
    ),
    Meaning(
        "symbol_rate_hz",
        "fs Ts sample_rate sampling_rate sampling_frequency symbol_rate baud baud_rate "
        "symbol_period symbol_duration symbol_time",
        "symbol_rate_hz is in symbols per second: one over the symbol period",
    ),
    Meaning(
        "rician_k",
        "K kappa K_factor rice_k rice_factor rician rician_factor rician_k_factor ricean_k",
        "rician_k is a ratio of powers, not in dB: give 10^(dB/10)",
    ),
    Meaning(
        "modulation",
        "mod constellation constellation_type modulation_order mod_order bits_per_symbol qam",
        "modulation takes a word, such as 'qpsk' or '16qam'",
    ),
    Meaning("detector", "equalizer equaliser receiver detection detection_method decoder demapper"),
    Meaning(
        "measure only",
        "metric metrics outputs",
        "measure adds results that cost extra; only names the results to compute and keep",
    ),
    Meaning(
        "only",
        "results result wanted want keep select compute quantities columns fields skip exclude",
        "only lists the results to compute and keep, such as ['ber']",
    ),
    Meaning(
        "sampling",
        "importance importance_sampling sampler sampling_method rare_events rare_event "
        "variance_reduction biasing tilting",
        "sampling is 'plain' or 'importance'",
    ),
    Meaning(
        "outage_rate",
        "rate target_rate rate_threshold outage outage_threshold outage_prob outage_probability",
        "outage_rate is a rate in bit per channel use; the probability of outage is a result",
    ),
    Meaning(
        "blocks",
        "block block_count trials runs iterations iter frames packets "
        "realizations realisations drops mc sims monte_carlo mc_runs batch_size min_blocks",
        "blocks is the least number of blocks for each point",
    ),
    Meaning("max_blocks", "max_mc_iter max_iter max_trials max_frames max_num_packets"),
    Meaning(
        "min_errors",
        "errors max_errors max_num_errors target_errors target_bit_errors bit_errors",
        "a point goes on until it has min_errors bit errors or outages",
    ),
    Meaning("seed", "rng random_seed rng_seed random_state"),
    Meaning("workers", "jobs threads cores processes cpus parallel"),
    Meaning("precision", "dtype", "precision is 'single', 'double' or 'auto'"),
    Meaning("tolerance", "tol atol rtol accuracy", "tolerance is a half-width in bit, not a share"),
    Meaning("delay_spread_ns", "delay_spread rms_delay_spread ds"),
    Meaning("delay_profile", "path_delays taps pdp tdl power_delay_profile"),
    Meaning("subcarriers", "fft_size tones carriers nfft", "subcarriers counts those in use"),
    Meaning("subcarrier_spacing_khz", "subcarrier_spacing scs"),
    Meaning("subband", "subband_size subbands prg", "subband counts the subcarriers in one"),
    Meaning("pilot_spacing", "comb comb_size"),
    Meaning("", "bandwidth", "the bandwidth is subcarriers times subcarrier_spacing_khz"),
    Meaning("", "cyclic_prefix", "the cyclic prefix is what symbol_rate_hz leaves of a symbol"),
    Meaning("pilot_history", "history past_pilots", "pilot_history counts blocks"),
    Meaning("pilot_lookahead", "lookahead future_pilots", "pilot_lookahead counts blocks"),
    Meaning(
        "",
        "executor out overwrite progress",
        "simulate() and sweep() take executor, out, overwrite and progress",
    ),
    Meaning("", "plot plots", "linksim.plot(results) draws the results"),
    Meaning("users", "ue ut"),
    Meaning("", "bs cells interferers", "a link has one transmitter"),
    Meaning("data_rate mcs", "coderate coding_rate", "data_rate is in bits per data symbol"),
    Meaning("code", "fec coding channel_code ldpc"),
    Meaning(
        "harq_rounds",
        "harq max_transmissions max_retransmissions retransmissions max_retx",
        "harq_rounds counts the first transmission too",
    ),
    Meaning("target_bler", "bler bler_target olla"),
    Meaning("rate_margin_db", "margin backoff snr_margin snr_backoff"),
    Meaning("estimator", "channel_estimator channel_estimation estimation estimation_method"),
    Meaning(
        "assumed_doppler",
        "design_doppler estimator_doppler filter_doppler doppler_mismatch",
        "assumed_doppler is the estimator's own doppler, in cycles per symbol",
    ),
]
_COUNTS = ("numberof", "number", "num", "nof", "nb", "n")
_UNIT = re.compile(
    r"(in)?(dbm?|lin|linear|[kmg]?hz|[mun]?s|sec|seconds|symbols|samples|blocks|slots|percent"
    r"|bps|kmh|kph|mph|mps|range|list|vec|values)$"
)
_UNIT_NOTES = {
    "snr_db": _SNR,
    **{row.keys: row.difference for row in reversed(_TABLE) if row.difference},
    "feedback_rate": "feedback_rate is in bit per symbol",
}


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name[:80].lower())


_OWN = {_bare(key): Meaning(key, key) for key in _KEYS}
_MEANINGS = {_bare(name): row for row in _TABLE for name in row.names.split()} | _OWN


def _meaning(name: str) -> Meaning | None:
    bare = _bare(name)
    counted = [bare, *(bare.removeprefix(count) for count in _COUNTS)]
    for form in counted:
        if form in _MEANINGS and (form == bare or len(form) > 1):
            return _MEANINGS[form]
    for form in (_UNIT.sub("", form) for form in counted):
        if form in _OWN:
            return _OWN[form]._replace(difference=_UNIT_NOTES.get(_OWN[form].keys, ""))
        if form in _MEANINGS and (len(form) > 1 or bare == f"{form}db"):
            return _MEANINGS[form]
    # A slip of the fingers only: a looser likeness leads to keys that mean something else.
    similar = [known for known in _MEANINGS if len(known) > 3 and abs(len(known) - len(bare)) < 3]
    for nearest in difflib.get_close_matches(bare, similar, n=3, cutoff=0.75):
        edits = difflib.SequenceMatcher(None, bare, nearest).get_matching_blocks()
        most_edits = 2 if len(bare) > 11 else 1
        if max(len(bare), len(nearest)) - sum(edit.size for edit in edits) <= most_edits:
            return _MEANINGS[nearest] if nearest[0] == bare[0] else None
    return None


def unknown_key(name: object, known: Collection[str], what: str = "key") -> InputError:
    """The error for a name that is not among the `known` keys.

    >>> unknown_key("Nr", ["tx_antennas", "rx_antennas"])
    InputError("unknown key 'Nr'; did you mean 'rx_antennas'?")
    """
    start, meaning = f"unknown {what} {brief(name)}", _meaning(str(name))
    if meaning is None:
        return InputError(f"{start}; {choices_for(what, name, known)}")
    keys = meaning.keys.split()
    if not keys:
        return InputError(f"{start}; a link has no such key: {meaning.difference}")
    notes = [meaning.difference] if meaning.difference else []
    notes += [_home(key) for key in keys if key not in known]
    if keys == [name]:
        return InputError("; ".join(notes))
    question = f"{start}; did you mean {' or '.join(map(repr, keys))}?"
    return InputError(f"{question} {'; '.join(notes)}".strip())


def _home(key: str) -> str:
    if key in LinkArguments.__annotations__:
        return f"{key} belongs to the link"
    place = "under [run] in" if key in RUN_KEYS else "at the top of"
    return (
        f"{key} belongs to the run, not to the Link: give it as simulate(link, {key}=...) or "
        f"sweep(link, {key}=...), or {place} a scenario file"
    )
