"""One subcarrier of a watched wideband run, in the shape of a flat run."""

from unittest import mock

import numpy as np
from sim import plain_downlink
from sim.watched import Watched

from linksim.kernels.simd import layout
from linksim.model.hardening import hardened

BAND = {"subcarriers": 5, "subband": 3, "delay_profile": [[0, 0], [2500, -3], [9000, -5]]}
SUBBAND_OF, CENTRES = [0, 0, 0, 1, 1], [1, 4]


class OneTone(Watched):
    """Its reports are those of its subband."""

    def __init__(self, run, tone):
        vars(self).update(vars(run), tone=tone)
        self.samples = [{name: v[:, :, tone] for name, v in one.items()} for one in run.samples]

    def _by_symbol(self, use, block, user):
        rx = self.link.rx_antennas
        return super()._by_symbol(use, block, user)[:, :, self.tone * rx :][:, :, :rx]

    def quality(self, block, user=0):
        """[lane, rx, tx]: what a quality report holds."""
        return layout.from_packs(self._seen["report", user][block])[:, self.tone]

    def reported(self, block, user=0):
        return layout.from_packs(self._seen["report", user][block])[
            :, CENTRES[SUBBAND_OF[self.tone]]
        ]

    def noise(self, precoder, user=0):
        roots = self.plan.users[user].tone_error_roots[:, self.tone]
        return 1 + (abs(roots @ precoder) ** 2).sum((-2, -1))

    def own_hardening(self):
        """Within this, the plain downlink takes the mean gains of this subcarrier."""

        def at_tone(plan, age):
            known, own = hardened(plan, age), np.s_[:, self.tone :: BAND["subcarriers"]]
            deviations = known.deviations[:, SUBBAND_OF[self.tone]]
            return known._replace(
                deviations=deviations, gains=known.gains[own], noise=known.noise[own]
            )

        return mock.patch.object(plain_downlink, "hardened", at_tone)


def tones(run):
    return [OneTone(run, tone) for tone in range(BAND["subcarriers"])]


def expected_bits(run, lane, block, user):
    """Over the band, by the SINRs that a fresh and perfect report lets the transmitter expect.

    It keeps the mean correlation between a subcarrier and its subband's centre.
    """
    delays, levels = np.transpose(BAND["delay_profile"])
    turns = np.outer(np.arange(5) - np.take(CENTRES, SUBBAND_OF), delays) * 30e-6
    kept = abs(np.average(np.exp(-2j * np.pi * turns), 1, 10 ** (levels / 10))).mean()
    rates, users = [], run.link.users
    for tone in tones(run):
        served = (one for one in plain_downlink.bursts(tone, lane) if one.heard)
        beams = next(one.beams for one in served if one.block == block)
        gains = abs(kept * tone.reported(block, user)[lane, 0] @ beams) ** 2
        leaks = gains.sum() - gains[user] + (users - 1) / users * (1 - kept**2)
        rates.append(np.log2(1 + gains[user] / (1 / run.plan.users[user].link.power + leaks)))
    return np.mean(rates)
