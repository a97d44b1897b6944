"""What the checks of all exercises share."""

import copy
import sys
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from types import FrameType
from typing import Any

import numpy as np
import xarray as xr

from .. import api
from ..errors import brief
from ..link import Link

CLEARLY = 4  # standard errors
Mistakes = Iterable[tuple[Any, str]]  # What a common slip gives, and its explanation.
_LIBRARIES = ("linksim.", "numpy.", "scipy.")
_HAS_THE_ANSWERS = ("linksim.api", "linksim.design.advice", "linksim.course.sheets")


class Wrong(Exception):
    """Its text tells the student what to look at."""


def call(function: Any, *arguments: Any, without: Iterable[str] = ()) -> np.ndarray:
    """What a student's function returns, if it leaves the library functions `without` alone.

    The calls are watched as it runs, so an alias or a helper makes no difference.
    """
    if not callable(function):
        raise Wrong("give the function itself, without calling it.")
    banned, borrowed = set(without), []

    def watch(frame: FrameType, event: str, _: Any) -> None:
        module, name = str(frame.f_globals.get("__name__")), frame.f_code.co_name
        named = module.startswith(_LIBRARIES) and name.lstrip("_") in banned
        if event == "call" and (named or module.startswith(_HAS_THE_ANSWERS)):
            borrowed.append(f"{module.partition('.')[0]}'s {name.lstrip('_')}")

    copies = [copy.copy(argument) for argument in arguments]  # It may work in place.
    profiler = sys.getprofile()
    sys.setprofile(watch)
    try:
        value = function(*copies)
    except Exception as error:
        raise Wrong(f"your function raised {error!r}.") from None
    finally:
        sys.setprofile(profiler)
    if borrowed:
        raise Wrong(f"your function calls {borrowed[0]}. Write that step yourself.")
    if value is None:
        raise Wrong("your function returns None; fill it in.")
    return numbers(value)


def numbers(value: Any) -> np.ndarray:
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O":  # Fractions and decimals.
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        array = np.array("")
    if array.dtype.kind not in "iufc":
        raise Wrong(f"expected numbers, not {brief(value)}.")
    if not np.isfinite(array).all():
        raise Wrong("a value is not finite. Is there a division by zero?")
    return array


def number(answer: Any) -> float:
    array = numbers(answer)
    if array.size != 1 or array.imag.any():
        raise Wrong(f"give one real number, not {brief(answer)}.")
    return float(array.real.item())


def whole_number(answer: Any, least: int, most: int) -> int:
    """
    >>> whole_number(96 / 2, 0, 96)
    48
    """
    value = number(answer)
    if abs(value - round(value)) > 1e-6 or not least <= round(value) <= most:
        raise Wrong(f"give a whole number from {least} to {most}.")
    return round(value)


def require_shape(value: np.ndarray, shape: tuple[int, ...]) -> None:
    if value.shape != shape:
        raise Wrong(f"expected the shape {shape}, not {value.shape}.")


def require_close(
    value: Any,
    expected: Any,
    mistakes: Mistakes,
    otherwise: str,
    relative: float = 1e-3,
    absolute: float = 1e-5,
) -> None:
    require_shape(np.asarray(value), np.shape(expected))
    if np.allclose(value, expected, relative, absolute):
        return
    slips = (why for slip, why in mistakes if np.allclose(value, slip, relative, absolute))
    raise Wrong(next(slips, otherwise))


def require_number(
    answer: Any,
    expected: float,
    mistakes: Mistakes,
    otherwise: str,
    relative: float,
    absolute: float = 1e-5,
) -> None:
    """As `require_close`, but a right number with too few digits is told just that."""
    value = number(answer)
    last_digit = 10.0 ** int(Decimal(f"{value:.6g}").normalize().as_tuple().exponent)
    miss = abs(value - expected)
    rounded = value != 0 and miss <= last_digit / 2
    if rounded or miss < min(last_digit, abs(expected) / 10):  # Or cut off, or rounded up.
        otherwise = "that is close, but rounded too far. Give more digits."
    if rounded:
        mistakes = []  # Any that it resembles, it does by chance.
    require_close(value, expected, mistakes, otherwise, relative, absolute)


def gaussian(*shape: int) -> np.ndarray:
    """Complex test input of unit variance, the same at every check."""
    return np.random.default_rng(shape).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def first_call(link: Link, key: str = "policy") -> tuple[np.ndarray, Any]:
    """The reports and the context that the link hands to a policy."""
    calls: list[tuple[np.ndarray, Any]] = []

    def listen(estimate: np.ndarray, context: Any) -> float | None:
        calls.append((estimate.astype(complex), context))
        return None if key == "policy" else 1.0

    part: dict[str, Any] = {key: listen}
    api.simulate(link, 1, workers=1, only="rate", **part)
    return calls[0]


def race(
    link: Link, yours: Mapping[str, Callable[..., Any]], rivals: Mapping[str, Any], result: str
) -> xr.Dataset:
    """On the same channels. The differences are those of each rival from `yours`."""
    try:
        results = api.compare(link, {"yours": yours, **rivals}, only=result)
        failure = results.error.values[0] if "error" in results else ""
    except Exception as error:
        failure = str(error)
    if failure:
        raise Wrong(f"the simulation stopped: {failure}")
    return results


def require_lead(results: xr.Dataset, result: str, advice: str) -> float:
    """The student's result, which must clearly beat every rival's."""
    yours, *_ = results[result].values
    margins = -results[f"{result}_difference"] - CLEARLY * results[f"{result}_difference_stderr"]
    rival = margins[1:].idxmin().item()
    if not margins.sel(scheme=rival) > 0:
        theirs = results[result].sel(scheme=rival).item()
        raise Wrong(f"your {yours:.3f} bit does not clearly beat {rival}, {theirs:.3f}. {advice}")
    return float(yours)
