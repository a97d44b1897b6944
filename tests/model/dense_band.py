"""One receive mode of a wideband link, written out in full as in `dense`.

z holds a channel row at every symbol and subcarrier of some blocks, then the noise at each. Of the
model it takes only the taps and the pilots, which have tests of their own.
"""

import numpy as np
from model.plans import plan_of
from scipy.special import j0

from linksim.model.band.profiles import taps_of

TAPS = {"delay_profile": [[0, 0], [2500, -3], [9000, -5]]}
BAND = {"subcarriers": 7, "subband": 3, "block_length": 5, "feedback": "gain"} | TAPS
RAY = {"delay_profile": "tdl-d", "delay_spread_ns": 2000}
COMB = {"pilot_spacing": 2, "pilots": 2}
SLOW = {"fading": "gauss-markov", "doppler": 0.02, "block_correlation": j0(2 * np.pi * 0.02 * 5)}
FAST = {"fading": "jakes", "doppler": 0.02}
RECEIVE = {"rx_covariance": [[1, 0.3 + 0.4j], [0.3 - 0.4j, 1]]}
UPLINK = {"feedback": "reciprocal", "rx_antennas": 1, "pilot_length": 2, "pilots": 2}


def band_plan(**keys):
    return plan_of(**{"pilots": 3} | BAND | keys)


def frequency_correlation(link):
    """E[H[f]^* H[g]] of the scatter."""
    taps, tones = taps_of(link), np.arange(link.subcarriers) * link.subcarrier_spacing_khz * 1e3
    turns = np.multiply.outer(tones - tones[:, None], taps.delays_ns) * 1e-9
    return np.exp(-2j * np.pi * turns) @ taps.powers


def receive_modes(link):
    """The eigenvalues and U, or those of rows that are alike."""
    if link.rx_covariance is None:
        return np.ones(link.rx_antennas), np.eye(link.rx_antennas)
    gains, vectors = np.linalg.eigh(link.rx_covariance.values)
    return gains[::-1], vectors[:, ::-1]


class DenseBand:
    def __init__(self, plan, mode=0, age=0, doppler=None):
        self.plan, self.link, self.pilots = plan, plan.link, plan.signalling.pilots
        link, doppler = plan.link, doppler or plan.link.doppler
        length, tx, k = link.block_length, link.tx_antennas, link.rician_k
        self.first = -(age + link.pilot_history) * length
        times = np.arange(self.first, (link.pilot_lookahead + 1) * length)
        lags = times - times[:, None]
        in_time = j0(2 * np.pi * doppler * lags)
        if link.fading != "jakes":
            lags = (times // length - times[:, None] // length) * length
            in_time = j0(2 * np.pi * doppler * length) ** abs(lags // length)
        ray = np.exp(2j * np.pi * 0.7 * doppler * lags)  # 3GPP TR 38.901, 7.7.2
        if link.fading == "block":
            in_time = ray = lags == 0
        rho, (gains, vectors) = complex(link.correlation), receive_modes(link)
        in_space = np.triu(rho ** abs(np.arange(tx) - np.arange(tx)[:, None]), 1)
        in_space = in_space + in_space.conj().T + np.eye(tx)
        along = vectors[:, mode].conj().sum()
        scatter = gains[mode] * np.kron(frequency_correlation(link), in_space)
        specular = taps_of(link).ray_power * abs(along) ** 2 * np.ones_like(scatter)
        self.fading = (np.kron(in_time, scatter) + np.kron(ray, specular)) / (k + 1)
        self.size = len(self.fading) + len(times) * link.subcarriers
        self.mean = np.sqrt(k / (k + 1)) * along * (np.arange(self.size) < len(self.fading))

    def covariance(self, a, b=None):
        b, n = a if b is None else b, len(self.fading)
        return a[:n].conj().T @ (self.fading @ b[:n]) + a[n:].conj().T @ b[n:]

    def channel(self, time):
        """[z, subcarrier * tx]."""
        count = self.link.subcarriers * self.link.tx_antennas
        return np.eye(self.size, count, -(time - self.first) * count)

    def received(self, blocks):
        """[z, block * pilot * subcarrier]. An uplink's samples show the mean over its pilots."""
        columns, (count, tx, length) = [], self.pilots.shape
        for start in np.multiply(blocks, self.link.block_length):
            for place in range(length):
                channel = self.channel(start + place)
                if self.link.feedback == "reciprocal":
                    channel = (self.channel(start) + self.channel(start + 1)) / 2
                sent = (channel.reshape(-1, count, tx) * self.pilots[:, :, place]).sum(2)
                noise = len(self.fading) + (start + place - self.first) * count
                columns.append(sent + np.eye(self.size, count, -noise))
        return np.hstack(columns)

    def weights(self, time, blocks):
        """[block * pilot * subcarrier, subcarrier * tx]."""
        if self.link.estimator == "ls":
            return np.tile(self._interpolation(), (len(blocks), 1)) / len(blocks)
        if self.link.assumed_doppler:
            return DenseBand(self.plan, doppler=self.link.assumed_doppler)._wiener(
                time % self.link.block_length, np.subtract(blocks, time // self.link.block_length)
            )
        return self._wiener(time, blocks)

    def _wiener(self, time, blocks):
        y = self.received(blocks)
        return np.linalg.inv(self.covariance(y)) @ self.covariance(y, self.channel(time))

    def _interpolation(self):
        count, tx, length = self.pilots.shape
        weights = np.zeros((length, count, count, tx), complex)
        for antenna, sent in enumerate(self.pilots.swapaxes(0, 1)):
            known = np.flatnonzero(sent.any(1))
            for tone in known:
                line = np.interp(range(count), known, known == tone)
                matched = sent[tone].conj() / np.vdot(sent[tone], sent[tone])
                weights[:, tone, :, antenna] = np.outer(matched, line)
        return weights.reshape(length * count, -1)

    def window(self, age=None):
        """Of the data, or of the report of `age` blocks ago."""
        if age is None:
            return range(-self.link.pilot_history, self.link.pilot_lookahead + 1)
        return range(-age - self.link.pilot_history, 1 - age)

    def estimate(self, time, age=None):
        """[z, subcarrier, tx]."""
        estimate = self.channel(time)
        if self.link.csi != "perfect":
            estimate = self.received(self.window(age)) @ self.weights(time, self.window(age))
        return estimate.reshape(self.size, self.link.subcarriers, -1)

    def report(self, age):
        return self.estimate(max(self.plan.pilot_length - 1, 0) - age * self.link.block_length, age)

    def error(self, time):
        estimate = self.estimate(time)
        return self.channel(time).reshape(estimate.shape) - estimate

    def error_covariances(self, time):
        return np.array([self.covariance(one) for one in self.error(time).swapaxes(0, 1)])
