"""The jobs that a worker does. They take and return plain values, and touch no files."""

import contextlib
import functools
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..blas import single_threaded
from ..design.search import choose
from ..errors import RunError
from ..link import Link
from ..model.notices import parts_without_theory
from ..model.plan import Choice, cached_plan
from ..model.precision import precision_for
from ..results.pairing import JointTally
from ..scenario.run_settings import RunSettings
from ..sim.meters.tally import Tally
from ..theory.bounds import expected_results
from ..theory.request import Request
from ..version import code_version

if TYPE_CHECKING:  # It imports Numba, which theory alone should not pay for.
    from ..sim.replication import Replication
    from ..sim.sizing import Sizing

UNDER_WAY: set["Replication"] = set()  # In this process, for the line of progress.


@dataclass(frozen=True)
class Prepared:
    choice: Choice
    row: dict[str, Any]  # The results that the design settles.


@functools.lru_cache(256)  # Another seed, or more blocks, needs no new design.
def prepare(version: str, link: Link) -> Prepared:
    _check_version(version)
    with single_threaded():
        choice = choose(link.without("policy", "rate_policy", "feedback_channel", "bound"))
        plan = cached_plan(link, choice)
        row: dict[str, Any] = {
            "mse_theory": float(np.mean([user.expected_mse for user in plan.users])),
            "alpha_used": choice.alpha,
            "phi_used": choice.phi,
            "pilot_length_used": choice.pilot_length,
        }
        if link.is_wideband:
            row["pilot_spacing_used"] = choice.pilot_spacing
        if link.has_dedicated_pilots:
            row["sounding_length_used"] = choice.pilot_length
            row["pilot_length_used"] = plan.frame.dedicated_length
            row |= {"pilot_spacing_used": plan.frame.comb} if link.is_wideband else {}
    return Prepared(choice, row)


@functools.lru_cache(256)
def theorise(version: str, link: Link, choice: Choice, request: Request) -> dict[str, Any]:
    """A point's theory. It follows the simulation, whose standard error sets its precision."""
    _check_version(version)
    if parts_without_theory(link):
        no_model = dict.fromkeys(("lower_bound", "upper_bound", "bound_stderr"), np.nan)
        return {**no_model, "bound_kind": "none"}
    with single_threaded():
        return expected_results(cached_plan(link, choice), request)


def replicate(
    version: str,
    link: Link,
    choice: Choice,
    run: RunSettings,
    indices: range,
    stop: threading.Event | None,
) -> list[Tally]:
    from ..sim.replication import Replication

    _check_version(version)
    tallies, check_stop = [], functools.partial(_check_stop, stop)
    with single_threaded():
        plan = cached_plan(link, choice)
        precision = precision_for(plan, run.precision)
        for index in indices:
            replication = Replication(plan, run.seed, index, precision, check_stop, **_aims(run))
            _run(replication)
            tallies.append(replication.tally())
    return tallies


def prepare_schemes(version: str, links: Sequence[Link]) -> list[Prepared]:
    prepared = []
    for position, link in enumerate(links):
        with _blamed_on(position):
            prepared.append(prepare(version, link))
    return prepared


def theorise_schemes(
    version: str, schemes: Sequence[tuple[Link, Choice]], requests: Sequence[Request]
) -> list[dict[str, Any]]:
    rows = []
    for position, (scheme, request) in enumerate(zip(schemes, requests, strict=True)):
        with _blamed_on(position):
            rows.append(theorise(version, *scheme, request))
    return rows


def replicate_schemes(
    version: str,
    schemes: Sequence[tuple[Link, Choice]],
    common: "Sizing",
    run: RunSettings,
    indices: range,
    stop: threading.Event | None,
) -> list[Tally]:
    """Each scheme runs the same replications, so that their lanes can be paired."""
    from ..sim.replication import Replication

    _check_version(version)
    tallies, check_stop = [JointTally() for _ in indices], functools.partial(_check_stop, stop)
    with single_threaded():
        precision = common_precision(schemes, run.precision)
        for position, scheme in enumerate(schemes):
            with _blamed_on(position):
                plan = cached_plan(*scheme)
                for index, joint in zip(indices, tallies, strict=True):
                    replication = Replication(
                        plan, run.seed, index, precision, check_stop, None, common, **_aims(run)
                    )
                    _run(replication)
                    joint.add_scheme(replication.tally(), replication.lane_sums)
    return [joint.tally for joint in tallies]


def common_precision(schemes: Sequence[tuple[Link, Choice]], precision: str) -> str:
    """The highest precision that any scheme needs, so that all round their channels alike."""
    needed = set()
    for position, scheme in enumerate(schemes):
        with _blamed_on(position):
            needed.add(precision_for(cached_plan(*scheme), precision))
    return "double" if "double" in needed else "single"


@contextlib.contextmanager
def _blamed_on(position: int) -> Iterator[None]:
    """Tag an exception with the failing scheme's position, also across processes."""
    try:
        yield
    except Exception as error:
        vars(error)["scheme_position"] = position
        raise


def _run(replication: "Replication") -> None:
    UNDER_WAY.add(replication)
    try:
        replication.run()
    finally:
        UNDER_WAY.discard(replication)


def _aims(run: RunSettings) -> dict[str, Any]:
    return {"wanted": run.wanted, "sampling": run.sampling}


def _check_stop(stop: threading.Event | None) -> None:
    if stop and stop.is_set():
        raise CancelledError


def failed_row(error: Exception) -> dict[str, Any]:
    return {
        "error": ", ".join([f"{type(error).__name__}: {error}", *getattr(error, "__notes__", [])])
    }


def _check_version(version: str) -> None:
    if version != code_version():
        raise RunError(f"a worker has linksim {code_version()}, but this run has {version}")
