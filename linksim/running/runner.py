"""Keeps a pool busy with a scenario's points, a bounded number of tasks at a time."""

import itertools
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from functools import partial
from typing import Any

from ..blas import single_threaded
from ..design.heartbeat import Heartbeat
from ..errors import RunError
from ..scenario.scenario import Scenario
from . import tasks
from .checkpoints import Checkpoints
from .compared import points_of
from .naming import job_name, points_done
from .point import Point, Rows
from .pool import Pool
from .under_way import blocks_under_way

# In seconds. Nothing is saved on Ctrl-C itself, which may interrupt the update of a tally.
SAVE_INTERVAL = 0.5


class Runner:
    def __init__(
        self,
        scenario: Scenario,
        pool: Pool,
        checkpoints: Checkpoints | None,
        show_progress: Callable[[float], None],
        heartbeat: Heartbeat,
    ) -> None:
        self._pool = pool
        self._checkpoints, self._show_progress = checkpoints, show_progress
        self._scenario, self._heartbeat = scenario, heartbeat
        self._waiting = points_of(scenario)
        self._survivors: list[Point] = []  # Comparisons that go on without a failed scheme.
        self._active: list[Point] = []
        self._futures: dict[Future[Any], tuple[Point, range | None]] = {}
        self._finished, self._saved_at = 0, time.monotonic()
        self.rows: list[dict[str, Any]] = [{}] * len(scenario)
        self.failures: list[Exception] = []
        self._share = 0.0

    @single_threaded()
    def run(self) -> None:
        if self._checkpoints:
            self._checkpoints.tidy()
        try:
            while self._fill():
                done, _ = wait(self._futures, timeout=0.2, return_when=FIRST_COMPLETED)
                for future in done:
                    self._collect(future)
                self._show_progress(self._share_done())
                if time.monotonic() - self._saved_at > SAVE_INTERVAL:
                    self._save_active()
        except (BrokenExecutor, CancelledError) as error:
            raise RunError(f"the executor or its scheduler was lost: {error!r}") from error
        finally:
            for future in self._futures:
                future.cancel()
            if self._checkpoints:
                self._checkpoints.note_end()

    def _fill(self) -> bool:
        bound = 2 * self._pool.size()
        work = self._next_tasks(bound)
        while len(self._futures) < bound and (task := next(work, None)):
            self._submit(task)
        return bool(self._futures)

    def _next_tasks(self, bound: int) -> Iterator[Point]:
        """Replications that are certainly needed come first, then new points, then speculation."""
        for point in list(self._active):
            while point.needs_more and point.open_tasks < 2 * bound:
                yield point
        survivors = (self._survivors.pop() for _ in range(len(self._survivors)))
        for point in itertools.chain(survivors, self._waiting):
            self._active.append(point)
            if self._checkpoints:
                self._checkpoints.restore(point)
            if point.expected is not None:
                self._finish(point, point.rows())
            else:
                yield point
        for point in list(self._active):
            while point.may_need_more and point.open_tasks < bound // 2:
                yield point

    def _submit(self, point: Point) -> None:
        if point.prepared is None or point.stopped_by:
            job = "theory" if point.stopped_by else "design"
            task = point.theory() if point.stopped_by else point.preparation()
            future = self._pool.submit(*task)
            self._futures[future] = point, None
            # Other executors call a task running while it is queued, or never do.
            if self._pool.stop:
                name = partial(job_name, job, self._scenario, point.place, all_schemes=True)
                self._heartbeat.begin(point, name, future.running)
        else:
            task = point.simulation(indices := point.claim(), self._pool.stop)
            self._futures[self._pool.submit(*task)] = point, indices

    def _collect(self, future: Future[Any]) -> None:
        point, indices = self._futures.pop(future)
        if indices is None:
            self._heartbeat.end(point)
        if point not in self._active or (indices and point.stopped_by):  # Speculative work.
            return
        try:
            outcome = future.result()
        except (RunError, BrokenExecutor, CancelledError):
            raise
        except Exception as error:
            places, survivor = point.after_failure(error)
            self.failures += [error] * len(places)
            self._survivors += [survivor] if survivor else []
            if self._checkpoints and point.stopped_by:  # Only its theory failed.
                self._checkpoints.save(point)
            self._finish(point, dict.fromkeys(places, tasks.failed_row(error)))
            return
        if indices:
            point.accept(indices, outcome)
        elif point.stopped_by:
            point.expected = outcome
        else:
            point.prepared = outcome
        if point.expected is not None:
            if self._checkpoints:
                self._checkpoints.save(point)
            self._finish(point, point.rows())
        elif point.stopped_by:
            self._submit(point)

    def _finish(self, point: Point, rows: Rows) -> None:
        self._active.remove(point)
        for place, row in rows.items():
            self.rows[place] = row
        self._finished += len(rows)

    def _save_active(self) -> None:
        if self._checkpoints:
            for point in self._active:
                self._checkpoints.save(point)
        self._saved_at = time.monotonic()

    def _blocks_so_far(self) -> list[tuple[Point, float]]:
        running = list(tasks.UNDER_WAY)
        return [(p, p.tally.blocks + blocks_under_way(p, running)) for p in list(self._active)]

    def _share_done(self) -> float:
        begun = sum(
            min(blocks / point.fewest_blocks, 0.95) * point.link_count
            for point, blocks in self._blocks_so_far()
        )
        # A replication that has just ended is in neither count.
        self._share = max(self._share, (self._finished + begun) / len(self.rows))
        return self._share

    def progress(self) -> str:
        """The line of progress. The heartbeat's thread calls this."""
        text = points_done(self._finished, len(self.rows))
        for point, blocks in self._blocks_so_far()[:1]:
            text += f"; the next has about {blocks:,.0f} of at least {point.fewest_blocks:,} blocks"
        return text
