"""Other ways to write a key's word or number, where they can mean only one thing."""

import re
from collections.abc import Mapping
from decimal import Decimal
from numbers import Number
from typing import Any

import numpy as np

from ..errors import InputError, brief, refusal
from ..files.numbers import parse_complex

_BEST = {"optimal": "optimal optimum opt optimised optimized best"}
_EQUAL = {"equal": "equal uniform equalpower"}
# By key: each word, and what else it is called once case and punctuation are gone.
_SYNONYMS = {
    "modulation": {
        "gaussian": "gauss",
        "bpsk": "bpsk 2psk psk2 2pam pam2",
        "qpsk": "qpsk 4psk psk4 4qam qam4",
        "8psk": "8psk psk8",
        **{f"{size}qam": f"{size}qam qam{size}" for size in (16, 64, 256)},
    },
    "detector": {
        "lmmse": "lmmse mmse linearmmse",
        "zf": "zf zeroforcing",
        "ml": "ml mld maximumlikelihood",
    },
    "fading": {
        "block": "rayleigh blockfading blockrayleigh rayleighblock rayleighblockfading iid",
        "gauss-markov": "gaussmarkov ar1",
        "jakes": "jakes jake clarke clarkes clarkejakes jakesclarke",
        **{f"cdl-{letter}": f"cdl{letter}" for letter in "abcde"},
        "none": "awgn static fixed constant nofading",
    },
    "delay_profile": {
        "flat": "none",
        **{f"tdl-{letter}": f"tdl{letter}" for letter in "abcde"},
        **{name: name for name in ("tdla30", "tdlb100", "tdlc300")},
    },
    "antenna_pattern": {
        "38.901": "38901 tr38.901 tr38901 3gpp",
        "omni": "isotropic omnidirectional",
    },
    "csi": {"estimated": "estimate imperfect", "perfect": "ideal genie known"},
    "feedback": {"none": "no off openloop", "gain": "gains", "covariance": "cov statistical"},
    "code": {"nr-ldpc": "ldpc 5g-ldpc"},
    "harq_combining": {"incremental": "ir incremental-redundancy", "chase": "cc"},
    "estimator": {"lmmse": "mmse wiener", "ls": "leastsquares leastsquare"},
    "feedback_codebook": {
        "dft": "fourier",
        "antenna": "antennas antennaselection selection tas",
        "rvq": "randomvectorquantisation randomvectorquantization",
        "nr-type1": "nrtype1 nrtypei type1 typei 5gtype1 5gtypei typeisinglepanel",
        "nr-etype2": "nretype2 nretypeii etype2 etypeii type2 typeii nrtype2 nrtypeii 5gtype2 "
        "5gtypeii enhancedtype2 enhancedtypeii",
    },
    "blind_scheme": {"multiplexing": "spatialmultiplexing vblast", "alamouti": "alamouticode"},
    "power_control": {"block": "perblock shortterm", "average": "longterm overtime"},
    "stale_reports": {"discard": "drop ignore", "use": "reuse keep", "predict": "prediction"},
    "precision": {"single": "float32 complex64 fp32", "double": "float64 complex128 fp64"},
    "pilot_length": _BEST,
    "pilot_spacing": _BEST,
    "alpha": {"closed-form": "closedform", **_BEST, **_EQUAL},
    "phi": _BEST | _EQUAL,
    "stream_power": _BEST | _EQUAL,
}
# Words for something that another key sets.
_ELSEWHERE = {
    "fading": {
        "rician rice ricean los": "Rician fading is any of the models with rician_k above 0",
        "tdl tdla tdlb tdlc tdld tdle": "that is a delay_profile, for several subcarriers",
        "cdl": "name one of the five, such as 'cdl-c'",
        "measured file recording": "your own channels need 'recorded' and a recording",
    },
    "delay_profile": {"cdl cdla cdlb cdlc cdld cdle": "that is a fading, such as 'cdl-c'"},
    "blind_scheme": {"stbc ostbc diversity": "'alamouti' is the space-time block code"},
    "estimator": {"perfect ideal genie none": "a known channel is csi = 'perfect'"},
    "power_control": {"waterfilling": "all water-fill: in each block, over the band, or over time"},
    "feedback": {
        "alamouti stbc": "that is blind_scheme = 'alamouti'",
        "antenna antennaselection rvq": "'gain' takes that as its feedback_codebook",
        "perfect full ideal instantaneous csi": "'gain' reports the receiver's estimate",
        "delayed": "'gain' takes a delay",
        "quantised quantized limited codebook": "'gain' takes feedback_bits or feedback_codebook",
    },
}


def _bare(word: str) -> str:
    return re.sub(r"[-_ '()]", "", word.lower())


def own_word(key: str, text: str) -> str:
    """
    >>> own_word("modulation", "qam-16"), own_word("detector", "mmse"), own_word("csi", "other")
    ('16qam', 'lmmse', 'other')
    """
    words = _SYNONYMS.get(key, {})
    return next((word for word in words if _bare(text) in words[word].split()), text)


def advice(key: str, value: object) -> str:
    """What to add to the refusal of a word, if anything."""
    word = _bare(value) if isinstance(value, str) else None
    hints = _ELSEWHERE.get(key, {})
    return "".join(f" ({hints[words]})" for words in hints if word in words.split())


def whole_number(text: str) -> int | str:
    """The number if `text` is a whole one, and otherwise the text.

    >>> [whole_number(text) for text in ("1e3", "20_000", "2.5e4", "1e-3")]
    [1000, 20000, 25000, '1e-3']
    """
    if re.fullmatch(r"[1-9]\d{0,2}\.000", text):
        raise ValueError("the point may separate thousands")
    if re.fullmatch(r"[+-]?\d{1,80}(_\d{1,80})*(\.\d{0,80})?(e[+-]?\d{1,2})?", text):
        number = Decimal(text)
        if number == int(number):
            return int(number)
    return text


def check_covariance_is_a_matrix(value: Any, tx_antennas: Any) -> None:
    """A lone number is a covariance only for one antenna; mostly it is meant as `correlation`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    try:
        number = parse_complex(value) if isinstance(value, str) else value
    except ValueError:
        return
    if not isinstance(number, Number) or str(tx_antennas) in ("1", "1.0"):
        return
    if not (number == 1 and tx_antennas is None):
        raise InputError(
            f"covariance must be a matrix or a file; got {brief(value)}. Did you mean "
            "'correlation'? It takes one number, for neighbouring transmit antennas"
        )


def check_rayleigh_has_no_mean(given: Mapping[str, Any], rician_k: float) -> None:
    """The word stands for block fading, which a `rician_k` would make Rician unnoticed."""
    if rician_k and "rayleigh" in str(given.get("fading")).lower():
        raise refusal("rician_k", "must be 0 with Rayleigh fading; use fading = 'block'", rician_k)
