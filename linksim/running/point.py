"""One sweep point on its way: which replications it needs next, and when it has enough.

Replications are folded (added to the tally) in index order, with the stopping rule after each.
So the result does not depend on when, or where, any of them ran.
"""

import threading
from collections.abc import Iterable
from functools import cached_property
from typing import Any

from ..keys.wanted import Wanted
from ..link import Link
from ..model.plan import cached_plan
from ..results.dataset import Z_95
from ..results.means import events_and_trials, mean_and_stderr
from ..results.statistics import measured_results
from ..scenario.run_settings import RunSettings
from ..scenario.scenario import counted_errors, link_digest
from ..sim.meters.tally import Tally
from ..sim.sizing import Sizing
from ..theory.request import Request, error_to_judge
from ..version import code_version
from . import tasks
from .length import shortest_run

TASK_WORK = 2**28  # Multiplications: enough to hide the cost of handing a task over.

Rows = dict[int, dict[str, Any]]  # Result rows, by index among a scenario's links.
Task = tuple[Any, ...]  # A function and its arguments.


def headline(*tallies: Tally) -> str:
    """The result that `tolerance` is about."""
    return "goodput" if all("goodput" in tally.names() for tally in tallies) else "rate"


class Point:
    link_count = 1

    def __init__(self, place: int, link: Link, run: RunSettings, sizing: Sizing) -> None:
        self.place, self.link, self.run, self.sizing = place, link, run, sizing
        self.places = [place]  # The indices of all links that get this point's row.
        self.prepared: Any = None  # The result of the `preparation` task.
        self.expected: Any = None  # The result of the `theory` task, once the point has stopped.
        self.tally, self.folded = Tally(), 0
        self.stopped_by: str | None = None
        self.open_tasks = 0  # Claimed, but not yet folded.
        self._claimed = self._claimed_blocks = 0
        self._early: dict[int, list[Tally]] = {}

    @property
    def subject(self) -> str:
        """What the tally depends on, beside the run settings and the code."""
        return link_digest(self.link)

    @property
    def links(self) -> list[Link]:
        """The links that each replication simulates, one after another."""
        return [self.link]

    @cached_property
    def fewest_blocks(self) -> int:
        return max(self.run.fewest_blocks, shortest_run(self.sizing).measured)

    def preparation(self) -> Task:
        return tasks.prepare, code_version(), self.link

    def simulation(self, indices: range, stop: threading.Event | None) -> Task:
        settings = self.prepared.choice, self.run
        return tasks.replicate, code_version(), self.link, *settings, indices, stop

    def theory(self) -> Task:
        settings = self.prepared.choice, self._request(self.tally)
        return tasks.theorise, code_version(), self.link, *settings

    def after_failure(self, error: Exception) -> tuple[list[int], "Point | None"]:
        """The places that the error leaves without results, and what can still be run."""
        return self.places, None

    def resume(self, prepared: Any, tally: Tally, folded: int, expected: Any) -> None:
        self.prepared, self.tally, self.folded = prepared, tally, folded
        self._claimed, self._claimed_blocks = folded, tally.blocks
        self.stopped_by = self._reason_to_stop()
        self.expected = expected if self.stopped_by else None  # More blocks need a finer theory.

    def could_have_reached(self, tally: Tally, folded: int, earlier: RunSettings) -> bool:
        """Whether this run, too, would not have stopped before `folded` replications."""
        before_last = tally.blocks - self.sizing.blocks(folded - 1) if folded else 0
        if folded <= self.sizing.fewest_replications or before_last < self.run.fewest_blocks:
            return True
        return before_last < self.run.most_blocks and self.run.demands_as_much_as(earlier)

    @property
    def needs_more(self) -> bool:
        """Whether another replication is certain to count."""
        if not self.prepared or self.stopped_by:
            return False
        return self._below_minimum(self._claimed, self._claimed_blocks) or not self.open_tasks

    @property
    def may_need_more(self) -> bool:
        running = self.prepared is not None and not self.stopped_by
        return running and self.run.has_targets and self._claimed_blocks < self.run.most_blocks

    def claim(self) -> range:
        first, work = self._claimed, 0.0
        for_minimum = self._below_minimum(first, self._claimed_blocks)
        while work < TASK_WORK:
            blocks = self.sizing.blocks(self._claimed)
            self._claimed, self._claimed_blocks = self._claimed + 1, self._claimed_blocks + blocks
            work += blocks * self.sizing.block_work + TASK_WORK / 16
            if for_minimum and not self._below_minimum(self._claimed, self._claimed_blocks):
                break
        self.open_tasks += 1
        return range(first, self._claimed)

    def accept(self, indices: range, tallies: list[Tally]) -> None:
        self._early[indices.start] = tallies
        while self.folded in self._early and not self.stopped_by:
            self.open_tasks -= 1
            for tally in self._early.pop(self.folded):
                if not self.stopped_by:
                    self.tally.merge(tally)
                    self.folded += 1
                    self.stopped_by = self._reason_to_stop()

    def rows(self) -> Rows:
        row = self._row(self.link, self.prepared, self.expected, self.tally, self.run.precision)
        return dict.fromkeys(self.places, row)

    def _row(
        self,
        link: Link,
        prepared: tasks.Prepared,
        expected: dict[str, Any],
        tally: Tally,
        precision: str,
    ) -> dict[str, Any]:
        plan, theory = cached_plan(link, prepared.choice), prepared.row | expected
        measured = measured_results(plan, tally, theory, precision, Wanted.of(self.run.only))
        return {**theory, **measured, "stopped_by": self.stopped_by}

    def _request(self, tally: Tally) -> Request:
        rate, goodput = (
            error_to_judge(mean_and_stderr(tally, name)[1]) if name in tally.names() else 0.0
            for name in ("rate", "goodput")
        )
        return Request(self.run.wanted, rate, goodput)

    def _below_minimum(self, replications: int, blocks: int) -> bool:
        return replications < self.sizing.fewest_replications or blocks < self.run.fewest_blocks

    def _reason_to_stop(self) -> str | None:
        run, tally, met = self.run, self.tally, {}
        if self._below_minimum(self.folded, tally.blocks):
            return None
        if run.tolerance:
            met["tolerance"] = all(Z_95 * stderr <= run.tolerance for stderr in self._stderrs())
        if run.min_errors:
            counts = [
                events_and_trials(part, errors)[0]
                for link, part in self._tallies()
                if (errors := counted_errors(link))
            ]
            if counts:
                met["min_errors"] = min(counts) >= run.min_errors
        if all(met.values()):
            return " and ".join(met) or "blocks"
        return "max_blocks" if tally.blocks >= run.most_blocks else None

    def _tallies(self) -> Iterable[tuple[Link, Tally]]:
        return [(self.link, self.tally)]

    def _stderrs(self) -> list[float]:
        """The standard errors for `tolerance`, less the part due to a recording's length."""
        return [
            mean_and_stderr(tally, headline(tally), respect_recording=False)[1]
            for _, tally in self._tallies()
        ]
