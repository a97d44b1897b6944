"""A few blocks of one replication, with all that plain NumPy needs to work them out again."""

from collections import defaultdict
from types import SimpleNamespace
from unittest import mock

import numpy as np

from linksim import Link
from linksim.kernels.simd import layout
from linksim.model import return_link
from linksim.model.plan import Choice, cached_plan
from linksim.results.means import mean_and_stderr
from linksim.sim.air.fading import GENERATORS
from linksim.sim.meters.recorder import Recorder
from linksim.sim.receiver.estimates import Estimates
from linksim.sim.replication import Replication
from linksim.sim.sizing import sizing_for


def close(values, expected):
    np.testing.assert_allclose(values, expected, rtol=1e-7, atol=1e-7)


class Watched:
    """`script(block, lanes)` gives factors for the drawn channels, [lanes] or [lanes, rx, tx].

    Pilots and data have one power, and the share `beta` of the data is expected to be blind.
    Unless `by_lane`, lanes lose their messages together, so that the log tells each one's fate.
    A traced run has `samples[user][name]` of its first lane, as `linksim.trace` gives them.
    """

    def __init__(
        self,
        keys,
        blocks=4,
        lanes=32,
        script=None,
        traced=False,
        beta=0.0,
        precision="double",
        check_stop=lambda: None,
        by_lane=False,
    ):
        self.link = link = Link(**keys)
        pilots, tx = 0 if link.csi == "perfect" else link.pilot_length, link.tx_antennas
        alpha, beta = 1 - pilots / link.block_length, beta if link.reports_gains else 1.0
        self.plan = plan = cached_plan(link, Choice(pilots, alpha, beta, beta, (1 / tx,) * tx))
        self.blocks, self._script, self._seen = blocks, script, defaultdict(dict)
        sizing = sizing_for(link)
        extent = SimpleNamespace(
            size=lambda index: (lanes // layout.WIDTH, blocks),
            warmup=sizing.warmup,
            lookahead=sizing.lookahead,
        )
        recorders = [Recorder(user, blocks) for user in plan.users] if traced else None
        with (
            mock.patch("linksim.sim.user.KEPT_EVENTS", None),
            mock.patch.object(return_link, "loses_by_lane", return_value=by_lane),
            mock.patch.dict(GENERATORS, {k: self._drawing(g) for k, g in GENERATORS.items()}),
            mock.patch.object(Estimates, "for_data", self._noting(Estimates.for_data, "data")),
            mock.patch.object(
                Estimates, "for_report", self._noting(Estimates.for_report, "report")
            ),
        ):
            replication = Replication(plan, 0, 0, precision, check_stop, recorders, extent)
            replication.run()
        self.lanes, self.sums = replication.bundle.lanes, replication.lane_sums
        self.tally = replication.tally()
        self.samples = [
            {name: plan.grid.for_script(values, 2) for name, values in recorder.arrays.items()}
            for recorder in recorders or ()
        ]
        self._logs = [user.log for user in replication.users]

    def _drawing(self, generator):
        def draw(model, bundle, blocks, first_lane):
            channels = generator(model, bundle, blocks, first_lane)
            for block, packed in zip(blocks, channels, strict=False):
                if self._script:
                    factors = np.asarray(self._script(block, bundle.lanes))
                    factors = factors.reshape(bundle.lanes, 1, *factors.shape[1:] or (1, 1))
                    packed = layout.to_packs(layout.from_packs(packed) * factors, bundle.dtype)
                self._seen["channel", bundle.user][block] = packed
                yield packed

        return draw

    def _noting(self, method, use):
        def note(estimates, block, channel):
            estimate = method(estimates, block, channel)
            self._seen[use, estimates._bundle.user][block] = estimate
            return estimate

        return note

    def _by_symbol(self, use, block, user):
        terms, plan = layout.from_packs(self._seen[use, user][block]), self.plan.users[user]
        values = np.einsum("sk,lkrt->lsrt", plan.data_basis, terms)
        return np.broadcast_to(values, (self.lanes, plan.data_length, *values.shape[2:]))

    def channel(self, block, user=0):
        """[lane, data symbol, rx, tx]."""
        return self._by_symbol("channel", block, user)

    def estimate(self, block, user=0):
        """[lane, data symbol, rx, tx]."""
        return self._by_symbol("data", block, user)

    def reported(self, block, user=0):
        """[lane, rx, tx]: the estimate that a report is made from."""
        return layout.from_packs(self._seen["report", user][block])[:, 0]

    def noise(self, precoder, user=0):
        """[..., data symbol]: s = 1 + tr(R_err Q), for precoders [..., data symbol, tx, stream]."""
        return 1 + (abs(self.plan.users[user].error_roots @ precoder) ** 2).sum((-2, -1))

    def events(self, *names, user=0):
        """Each one's time and block."""
        return [(time, block) for time, name, block in self._logs[user] if name in names]

    def times(self, *names, user=0):
        return {block: time for time, block in self.events(*names, user=user)}

    def mean(self, name):
        return mean_and_stderr(self.tally, name)
