"""The run key `only`: which results a run computes, and which it keeps."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

# What describes the run, and costs nothing. So does every name that ends in `_used`.
_ALWAYS = ("blocks", "stopped_by", "caution", "error")
_ENDING = re.compile(r"(_low|_high)?(_difference)?(_stderr)?$")
# What belongs to a result, beside the names with those endings.
_DETAILS = {
    **dict.fromkeys(("rate", "bicm_rate"), ("rate_kind",)),
    **dict.fromkeys(("lower_bound", "upper_bound"), ("bound_stderr", "bound_kind")),
    "goodput_theory": ("packet_theory_stderr",),
    "gmi": ("gmi_scale", "rate_kind"),
    "ber": ("bit_errors", "bits"),
    "ser": ("symbol_errors", "symbols"),
    "bler": ("packets",),
}
_OWNERS = {detail: name for name, details in reversed(_DETAILS.items()) for detail in details}
# The results from which another one is worked out.
SOURCES = {
    "agrees": ("rate", "lower_bound"),
    "goodput_agrees": ("goodput", "goodput_theory"),
    "own_bound_verdict": ("rate", "own_bound"),
    "fairness": ("user_rate",),
}
RATES = ("rate", "gmi", "true_mi", "bicm_rate")
# The results that a packet's retransmissions have a part in.
OVER_ALL_ROUNDS = ("goodput", "user_goodput", "residual_bler", "latency", "latency_p99")


def subject(name: str) -> str:
    """The result that a name is, or describes.

    >>> subject("ber_low"), subject("bits"), subject("ber_theory")
    ('ber', 'ber', 'ber_theory')
    """
    return _OWNERS.get(name) or _ENDING.sub("", name)


def theory_of(name: str) -> str:
    return "lower_bound" if name in RATES else f"{name}_theory"


@dataclass(frozen=True)
class Wanted:
    names: frozenset[str] = frozenset()  # Empty for everything.

    @staticmethod
    def of(only: Iterable[str]) -> "Wanted":
        """Naming a result, or its error bar or interval, asks for all that goes with it."""
        names = set(map(subject, only))
        names.update(*(SOURCES.get(name, ()) for name in names))
        if "throughput_mbps" in names:
            names |= {"rate", "goodput"}
        # These take their curves from the SNR to Eb/N0.
        if names & {"ber", "ser"}:
            names.add("bits_per_symbol")
        if names & {"ber", "ser", "bler", *OVER_ALL_ROUNDS}:
            names.add("payload_rate")
        if names & {*OVER_ALL_ROUNDS}:
            names.add("transmissions")
        return Wanted(frozenset(names.union(*(_DETAILS.get(name, ()) for name in names))))

    def __contains__(self, name: str) -> bool:
        free = name in _ALWAYS or name.endswith("_used")
        return free or not self.names or name in self.names or _ENDING.sub("", name) in self.names

    def any(self, *names: str) -> bool:
        return any(name in self for name in names)


EVERYTHING = Wanted()
