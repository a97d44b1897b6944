"""A line on stderr now and then, while a run, or one link's design or theory, takes long."""

import contextlib
import sys
import threading
from collections.abc import Callable, Hashable, Iterator
from time import monotonic

INTERVAL = 10.0  # In seconds: before a job's first line, and between any two lines.
TICK = 1.0
PROGRESS_INTERVALS = 2  # Of silence, before a line on the whole run.


class Heartbeat:
    def __init__(self) -> None:
        # The oldest is first: when it began, its name, and whether it has left the queue.
        self._jobs: dict[Hashable, tuple[float, Callable[[], str], Callable[[], bool]]] = {}
        self._queued_at: dict[Hashable, float] = {}  # When each was last seen waiting.
        self._began = self._spoke_at = monotonic()
        self.progress: Callable[[], str] | None = None  # Of the whole run, if no bar shows it.

    def begin(
        self, job: Hashable, describe: Callable[[], str], runs: Callable[[], bool] = lambda: True
    ) -> None:
        self._jobs[job] = monotonic(), describe, runs

    def end(self, job: Hashable) -> None:
        self._jobs.pop(job, None)

    @contextlib.contextmanager
    def during(self, describe: Callable[[], str]) -> Iterator[None]:
        self.begin(describe, describe)
        try:
            yield
        finally:
            self.end(describe)

    def beat(self) -> None:
        now, jobs = monotonic(), self._jobs.copy()
        self._queued_at = {
            job: self._queued_at.get(job, 0) if runs() else now for job, (*_, runs) in jobs.items()
        }
        for job, (submitted, describe, runs) in jobs.items():
            began = max(submitted, self._queued_at[job])
            if runs() and now - max(began, self._spoke_at) >= INTERVAL:
                self._say(f"still computing {describe()}, after {now - began:.0f} s", now)
                return
        if self.progress and now - self._spoke_at >= PROGRESS_INTERVALS * INTERVAL:
            self._say(f"{self.progress()}, after {now - self._began:.0f} s", now)

    def _say(self, line: str, now: float) -> None:
        self._spoke_at = now
        with contextlib.suppress(OSError, ValueError):  # Nobody is listening any more.
            print(f"linksim: {line}", file=sys.stderr, flush=True)


@contextlib.contextmanager
def beating() -> Iterator[Heartbeat]:
    """It has a thread of its own, as the caller's may be the one that computes."""
    heartbeat, done = Heartbeat(), threading.Event()

    def watch() -> None:
        while not done.wait(TICK):
            heartbeat.beat()

    threading.Thread(target=watch, name="heartbeat", daemon=True).start()
    try:
        yield heartbeat
    finally:
        done.set()


@contextlib.contextmanager
def announced(job: str) -> Iterator[None]:
    with beating() as heartbeat, heartbeat.during(lambda: job):
        yield
