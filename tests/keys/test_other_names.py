import re

import numpy as np
import pytest

import linksim
from linksim import InputError, Link
from linksim.keys import other_names, spellings
from linksim.scenario.assignments import parse_assignments
from linksim.scenario.run_settings import RunSettings
from linksim.scenario.scenario_file import read_scenario


def refusals(folder, name, value):
    """From each of the five ways to give a key."""
    path = folder / "scenario.toml"
    path.write_text(f"[link]\n{name} = {value}")
    for way in (
        lambda: Link(**{name: value}),
        lambda: Link().replace(**{name: value}),
        lambda: linksim.sweep(Link(), **{name: [value]}),
        lambda: read_scenario(path, {}),
        lambda: read_scenario(None, parse_assignments([f"{name}={value}"])),
    ):
        with pytest.raises(InputError) as caught:
            way()
        yield str(caught.value)


@pytest.mark.parametrize(
    ("names", "keys", "note"),
    [
        ("Nr nRx N_r num_rx_ant NumReceiveAntennas rx_antenas", "rx_antennas", ""),
        ("Nt n_tx num_tx_ant NumTransmitAntennas", "tx_antennas", ""),
        ("M num_antennas", "tx_antennas rx_antennas", ""),
        ("SNR snr_linear tx_power_dbm", "snr_db", "in dB"),
        ("EbN0 ebno_db", "ebn0_db", "in dB"),
        ("rho_rx ReceiveCorrelation", "rx_correlation", "one number"),
        ("Rr", "rx_covariance", ""),
        ("H", "channel recording", "'none'"),
        ("stbc", "blind_scheme", "alamouti"),
        ("num_layers", "codebook_rank max_streams", ""),
        ("feedback_ber", "feedback_bit_errors", ""),
        ("feedback_delay latency delay_us feedback_delay_blocks", "delay", "counts symbols"),
        ("pilot_power pilot_snr_db", "alpha", "1 - alpha"),
        ("num_pilots", "pilot_length", ""),
        ("coherence_time pilot_period", "block_length", "symbols"),
        ("rician_k_db K_factor K_dB", "rician_k", "not in dB"),
        ("fd fd_hz MaximumDopplerShift", "doppler_hz doppler", "cycles per symbol"),
        ("speed velocity_mps speed_ms speed_mph", "speed_kmh", "km/h"),
        ("fc carrier_hz carrier_mhz CarrierFrequency", "carrier_ghz", "in GHz"),
        ("Ts symbol_rate symbol_rate_khz", "symbol_rate_hz", "per second"),
        ("rho", "correlation block_correlation snr_db", ""),
        ("codebook_size", "feedback_bits", "log2"),
        ("n_blocks trials min_blocks", "blocks", ""),
        ("code_rate", "data_rate mcs", "bits per data symbol"),
        ("delay_spread", "delay_spread_ns", ""),
        ("fft_size", "subcarriers", "in use"),
        ("cyclic_prefix", "", "no such key"),
        ("pilot_pattern feedback_power block_error_rate relay", "", "docs/keys.md"),
    ],
)
def test_another_name_leads_to_the_key_that_is_meant(tmp_path, names, keys, note):
    for name in names.split():
        for message in refusals(tmp_path, name, 2):
            question = "".join(re.findall(r"did you mean (.*?)\?", message))
            assert re.findall(r"'(\w+)'", question) == keys.split(), message
            assert note in message


def test_the_table_leads_to_real_keys_and_holds_no_name_twice():
    keys = {*Link.model_fields, *RunSettings.model_fields}
    assert {key for row in other_names._TABLE for key in row.keys.split()} <= keys
    for row in other_names._TABLE:
        assert [name for name in row.names.split() if other_names._meaning(name) != row] == []


@pytest.mark.parametrize("name", [*RunSettings.model_fields, "trials"])
def test_a_run_key_given_to_a_link_says_where_it_belongs(name):
    with pytest.raises(InputError, match=r"belongs to the run.*simulate\(link, \w+=.*\[run\]"):
        Link(**{name: 1})


def test_a_lone_number_is_a_covariance_only_for_one_antenna(tmp_path):
    assert all("'correlation'" in message for message in refusals(tmp_path, "covariance", 0.5))
    for keys in ({"covariance": "0.5+0.2i"}, {"covariance": 1, "tx_antennas": 4}):
        with pytest.raises(InputError, match="'correlation'"):
            Link(**keys)
    for keys in ({"covariance": 1}, {"covariance": [[1]]}, {"covariance": 2, "tx_antennas": 1}):
        assert Link(**keys).tx_antennas == next(read_scenario(None, keys).links()).tx_antennas == 1


@pytest.mark.parametrize(
    ("key", "typed", "meant"),
    [
        ("detector", ["mmse", "L-MMSE"], "lmmse"),
        ("detector", ["zero-forcing", "Zero Forcing"], "zf"),
        ("modulation", ["QAM16", "qam-16", "16 QAM"], "16qam"),
        ("modulation", ["4qam", "4-PSK"], "qpsk"),
        ("modulation", ["2psk"], "bpsk"),
        ("fading", ["Rayleigh"], "block"),
        ("fading", ["clarke", "Jakes'"], "jakes"),
        ("fading", ["AR(1)", "GaussMarkov"], "gauss-markov"),
        ("estimator", ["least squares", "LS"], "ls"),
        ("blind_scheme", ["V-BLAST"], "multiplexing"),
        ("power_control", ["long-term"], "average"),
        ("delay", ["1e3", "1_000", "1.0E+3"], 1000),
        ("pilot_length", ["1e1"], 10),
    ],
)
def test_other_spellings_are_understood(key, typed, meant):
    assert [getattr(Link(**{key: text}), key) for text in typed] == [meant] * len(typed)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fading": "rician"}, "rician_k above 0"),
        ({"fading": "rayleigh", "rician_k": 3}, "rician_k must be 0"),
        ({"modulation": "16psk"}, "must be one of"),
        ({"delay": "1e-3"}, "whole number"),
        ({"delay": "1.000"}, "whole number"),
        ({"delay": np.ma.masked}, "whole number"),
    ],
)
def test_doubtful_spellings_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Link(**keys)


def test_codebooks_and_awgn_have_their_usual_names():
    typed = ("Antenna Selection", "NR Type I", "type1", "nr-type1", "type2", "eType II")
    meant = [spellings.own_word("feedback_codebook", text) for text in typed]
    assert meant == ["antenna", *["nr-type1"] * 3, *["nr-etype2"] * 2]
    assert spellings.own_word("fading", "AWGN") == "none"
