"""One replication: a SimPy environment, its lanes and its seed."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import simpy

from ..keys.link_keys import LinkKeys
from ..keys.wanted import EVERYTHING, Wanted
from ..model import harq, return_link
from ..model.events import events_of
from ..model.plan import Choice, Plan
from ..model.users import settling
from .air.path import Air, Rehearsal
from .importance.mixture import Draw, Mixture
from .importance.tuning import tuned
from .lanes.bundle import Bundle
from .messages import Process
from .meters.recorder import Recorder
from .meters.tally import Tally
from .meters.totals import over_users
from .receiver.dedicated import MeanGains
from .return_link.channel import announce_covariance
from .sizing import MOST_LANES, Sizing, is_weighted, sizing_for
from .transmitter.protocol import Transmitter
from .user import Extent, User

EVENTS = ("ber", "ser", "outage", "bler", "residual_bler")
TRIAL_SEED = 2**256 + 1  # No run has it. The mixture is the link's, whatever a run's seed.
TRIAL_LANES = 2048  # In each round.
REHEARSED_CHANNELS = 4096  # Blocks, of which one over a band counts as up to
REHEARSED_TONES = 16


class Replication:
    def __init__(
        self,
        plan: Plan,
        seed: int,
        index: int,
        precision: str,
        check_stop: Callable[[], None] = lambda: None,
        recorders: Sequence[Recorder] | None = None,
        common: Sizing | None = None,
        wanted: Wanted = EVERYTHING,
        sampling: str = "plain",
        mixture: Mixture | None = None,
        rehearsed: Sequence[MeanGains] = (),
    ) -> None:
        """`common` sets the lanes and blocks, for links that are to see the same channels.

        `mixture` takes the place of the tuned one, for the trial that tunes it. With `rehearsed`,
        it sends no data, and measures each user's mean gains there.
        """
        link = plan.link
        self.plan, self.check_stop = plan, check_stop
        self.sizing = sizing_for(link, sampling)
        extent = common or self.sizing
        packs, blocks = (1, recorders[0].blocks) if recorders else extent.size(index)
        self.measured = range(blocks)
        self.blocks = range(-extent.warmup, blocks + extent.lookahead)
        # A trace shows one lane, and its log must be that lane's.
        self.by_lane = return_link.loses_by_lane(link) and not recorders
        span = Extent(self.blocks, self.measured, index * MOST_LANES, self.by_lane)
        head_start = link.delay if link.reports_covariance else 0
        self.env = simpy.Environment(self.blocks.start * link.block_length - head_start)

        dtype = np.float32 if precision == "single" else np.float64
        bundles = [Bundle(packs, dtype, seed, index, user) for user in range(link.users)]
        self.bundle = bundle = bundles[0]
        if mixture is None and is_weighted(link, sampling):
            mixture = _tuned_mixture(plan, check_stop)
        self.draw = mixture.draw(bundle.lanes, bundle.rng("fading")) if mixture else None
        self._rehearsed, gains = rehearsed, None
        if link.has_dedicated_pilots and not rehearsed:
            gains = _mean_gains(plan, check_stop)
        self.users = [
            User(
                self.env,
                own,
                bundles[k],
                span,
                wanted,
                recorders[k] if recorders else None,
                self.draw,
                gains[k] if gains else None,
            )
            for k, own in enumerate(plan.users)
        ]

    def processes(self) -> list[Process]:
        env, plan, link, users = self.env, self.plan, self.plan.link, self.users
        signals, statistics = simpy.Store(env), simpy.Store(env)
        transmitter = self.transmitter = Transmitter(env, plan, self.bundle, users)
        if self._rehearsed:
            air: Air = Rehearsal(plan, users, self._rehearsed)
            with_data = range(-settling(link), self.measured.stop)
        else:
            air = Air(plan, users, self.sizing.symbol_work, self.check_stop)
            first = -harq.lead_in(link) - settling(link)
            with_data = range(first, self.measured.stop + harq.lead_out(link))
        processes = [
            transmitter.send(signals, statistics, self.blocks, with_data),
            air.carry(signals),
            *(user.return_link.gain_reports() for user in users if link.reports_gains),
            *map(transmitter.listen, range(link.users)),
        ]
        if link.reports_covariance:
            processes.append(
                announce_covariance(env, plan, statistics, users[0].log, self.blocks.start)
            )
        return processes

    def run(self) -> None:
        processes = self.processes()
        for process in processes:
            self.env.process(process)
        # `env.run(until=end)` would skip the events at `end`, among them the last burst.
        end = self.blocks.stop * self.plan.link.block_length
        failure: BaseException | None = None
        while failure is None and self.env.peek() <= end:
            self.check_stop()
            try:
                self.env.step()
            except Exception as copy:  # SimPy raises a copy of what a process raised.
                failure = copy.__cause__ or copy
        if failure is not None:  # Not in the handler: Dask cannot pickle a circle of causes.
            raise failure
        # Frees their arrays now; the garbage collector would let many replications pile up.
        for process in processes:
            process.close()

    @cached_property
    def lane_sums(self) -> dict[str, np.ndarray]:
        """Each mean's numerator and denominator, [2, (entry,) lane], after the run."""
        by_user: list[dict[str, np.ndarray]] = [{} for _ in self.users]
        for by_lane, user in zip(by_user, self.users, strict=True):
            for name, sums in user.ratios().items():
                by_lane[name] = units = np.empty((2, *np.shape(sums[0])[:-1], self.bundle.lanes))
                units[0], units[1] = sums
                if self.draw:
                    units *= self.draw.weights
        return over_users(self.plan, by_user)

    def tally(self) -> Tally:
        link, lanes, tally = self.plan.link, self.bundle.lanes, self.users[0].meter.tally
        for name, units in self.lane_sums.items():
            tally.add_units(
                name, *(units.sum(-1, keepdims=True) if self.sizing.shares_timeline else units)
            )
        if self.draw:
            tally.add("weighted", np.array(1))
            for name in filter(self.lane_sums.__contains__, EVENTS):
                squares = self.lane_sums[name][0] ** 2
                tally.add(f"tail.{name}", np.array([squares.sum(), squares @ squares]))
        blocks = lanes * len(self.measured)
        tally.add("blocks", np.array(blocks))
        tally.add("fades", np.array(lanes if self.plan.fading.has_memory else blocks))
        if self.sizing.shares_timeline:
            tally.add("timelines", np.array(1))
        segments = over_users(self.plan, [user.meter.by_segment for user in self.users])
        tally.update({f"segments.{name}": sums for name, sums in segments.items()})
        if return_link.loses_together(link):
            reports = sum(user.reports for user in self.users)
            tally.add("shared_draws", np.array(reports or len(self.measured)))
        if ledgers := [user.ledger for user in self.users if user.ledger]:
            tally.add("latencies", np.sum([ledger.latencies for ledger in ledgers], 0))
        if policy := self.transmitter.policy:
            tally.add("off_budget", np.array([policy.silent, policy.scaled]))
        return tally


@lru_cache(128)  # More than the schemes of a comparison, which take turns.
def _kept(link: LinkKeys, choice: Choice) -> list[Any]:
    """The cache slot of what trials have found. The stop signal that they heed is not its key."""
    return []


def _mean_gains(plan: Plan, check_stop: Callable[[], None]) -> list[np.ndarray]:
    """By user, from a rehearsal of the link with a fixed seed."""
    if not (kept := _kept(plan.link, plan.choice)):
        gains, index, seen = [MeanGains(user) for user in plan.users], 0, 0
        sizing = sizing_for(plan.link.model_copy(update={"code": "none"}))
        while seen * min(plan.link.subcarriers, REHEARSED_TONES) < REHEARSED_CHANNELS:
            Replication(
                plan, TRIAL_SEED, index, "single", check_stop, None, sizing, rehearsed=gains
            ).run()
            index, seen = index + 1, seen + sizing.blocks(index)
        kept[:] = [one.values for one in gains]
    return kept


def _tuned_mixture(plan: Plan, check_stop: Callable[[], None]) -> Mixture:
    if not (kept := _kept(plan.link, plan.choice)):
        kept.append(tuned(plan, partial(_trial, plan, check_stop)))
    return kept[0]


def _trial(
    plan: Plan, check_stop: Callable[[], None], mixture: Mixture, number: int
) -> Iterator[tuple[Draw, np.ndarray]]:
    events, lanes = events_of(plan.link), 0
    aims = Wanted.of(events), "importance", mixture
    while lanes < TRIAL_LANES:
        index = (number + 1) * TRIAL_LANES + lanes  # So late that it has all its lanes.
        trial = Replication(plan, TRIAL_SEED, index, "double", check_stop, None, None, *aims)
        trial.run()
        assert trial.draw
        ratios, lanes = trial.users[0].ratios(), lanes + trial.bundle.lanes
        yield trial.draw, np.array([ratios[name][0] for name in events])
