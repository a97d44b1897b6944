"""What linksim raises and warns with."""

import difflib
import inspect
import reprlib
import traceback
import warnings
from collections.abc import Iterable

MOST_LISTED = 12  # Names in one message.
# Where all names of a kind are listed, by a word of that kind.
_LISTS = {
    "key": "the manual's page of keys (docs/keys.md)",
    "result": "the manual's page of results (docs/results.md)",
    **dict.fromkeys(("quantity", "column"), "print(results)"),
    "scenario": "`linksim scenarios`",
    "variable": "`linksim inspect`",
}


class InputError(ValueError):
    """Input that linksim cannot use. The message names the key, the rule and the value."""


class RunError(RuntimeError):
    """A run that could not go on, for a cause outside its input: a full disk, a lost cluster."""

    results: object = None  # The Dataset, if the run had finished and only its files failed.


class Notice(UserWarning):
    """Valid input that may not do what its author expects."""


def give_notices(notices: Iterable[str]) -> None:
    """Warn, pointing at the user's line that called linksim."""
    stack = traceback.walk_stack(inspect.currentframe())
    modules = [frame.f_globals.get("__name__", "") for frame, _ in stack]
    level = 2 + max(place for place, name in enumerate(modules) if name.startswith("linksim."))
    level += modules[level - 1 : level] == ["contextlib"]  # The wrapper of a decorated function.
    for notice in notices:
        warnings.warn(notice, Notice, stacklevel=level)


def refusal(key: str, rule: str, value: object) -> InputError:
    """The error for one bad value.

    >>> refusal("delay", "must be at least 0", -1)
    InputError('delay must be at least 0; got -1')
    """
    return InputError(f"{key} {rule}; got {brief(value)}")


def brief(value: object) -> str:
    """A repr that fits in a one-line message."""
    shortener = reprlib.Repr()
    shortener.maxstring = shortener.maxother = 120
    try:
        return " ".join(shortener.repr(value).split())
    except ValueError:  # Python refuses to print integers of thousands of digits.
        return "a huge number"


def unknown_name(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest valid one."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(str(name).lower()[:80], choices, n=1, cutoff=0.5)
    advice = f"did you mean {nearest[0]!r}?" if nearest else choices_for(what, name, choices)
    return InputError(f"unknown {what} {brief(name)}; {advice}")


def choices_for(what: str, name: object, known: Iterable[str]) -> str:
    """All the valid names if they are few. Otherwise the nearest, and where to find the rest."""
    choices = sorted(known)
    place = next((_LISTS[word] for word in what.split() if word in _LISTS), None)
    if len(choices) <= MOST_LISTED or place is None:
        return f"choose from {', '.join(choices)}"
    nearest = difflib.get_close_matches(str(name).lower()[:80], choices, n=3, cutoff=0)
    return f"the nearest in spelling are {', '.join(nearest)}, and {place} lists them all"
