"""Slow, obvious twins of the kernels. They share no code with linksim."""

import itertools

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp


class Xoshiro:
    """xoshiro128++ after Blackman and Vigna, one generator for each column of `state`."""

    def __init__(self, state):
        self.state = [np.array(word, np.uint32) for word in state]

    def bits(self):
        def rotate(word, places):
            return (word << np.uint32(places)) | (word >> np.uint32(32 - places))

        s = self.state
        result, shifted = rotate(s[0] + s[3], 7) + s[0], s[1] << np.uint32(9)
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= shifted
        s[3] = rotate(s[3], 11)
        return result

    def normal(self):
        first, second = self.bits(), self.bits()
        uniform = ((first >> 1).astype(np.float32) + np.float32(0.5)).astype(float) / 2**31
        angle = second.view(np.int32) * np.pi / 2**32
        side = np.where(first & 1, -1, 1)
        return np.sqrt(-np.log(uniform)) * (side * np.cos(angle) + 1j * np.sin(angle))

    def normals(self, *shape):
        """[lane, *shape]"""
        drawn = [self.normal() for _ in range(int(np.prod(shape)))]
        return np.transpose(drawn).reshape(-1, *shape)


def adjoint(matrix):
    return matrix.conj().swapaxes(-1, -2)


def squared(values, axis=-1):
    return (abs(values) ** 2).sum(axis)


def waterfill(gains, power):
    """By bisection on the water level."""
    floors = 1 / np.maximum(gains, 1e-200)
    low, high = floors.min(), floors.min() + power
    for _ in range(100):
        level = (low + high) / 2
        low, high = (low, level) if np.maximum(level - floors, 0).sum() > power else (level, high)
    return np.maximum(level - floors, 0)


def waterfilling_covariance(channel, power, noise):
    gains, modes = np.linalg.eigh(adjoint(channel) @ channel)
    return modes @ np.diag(waterfill(gains / noise, power)) @ adjoint(modes)


def hedged_covariance(channel, uncertainty, power, noise, rounds):
    """The fixed point of docs/feedback.md."""
    gains, modes = np.linalg.eigh(adjoint(channel) @ channel)
    gains, spread = gains.clip(min=0) * power / noise, uncertainty * power / noise
    shares, u, v = np.full(len(gains), 1 / len(gains)), 0, 0
    for _ in range(rounds):
        signal = gains * shares / (1 + v * shares)
        v = spread * max(len(channel) - sum(signal / (1 + u + signal)), 0) / (1 + u)
        effective = v + gains / (1 + u)
        shares = waterfill(effective, 1)
        u = spread * sum(shares / (1 + effective * shares))
    return modes @ np.diag(power * shares) @ adjoint(modes)


def lmmse(pilots, received, covariance):
    """The estimate [rx, tx] and its error's covariance, from pilots [tx, Lp] and [rx, Lp]."""
    seen = adjoint(pilots) @ covariance @ pilots + np.eye(pilots.shape[1])
    weights = np.linalg.inv(seen) @ adjoint(pilots) @ covariance
    return received @ weights, covariance - covariance @ pilots @ weights


def information_density(x, y, estimate, input_covariance, noise):
    """In nats, for one symbol."""
    output = estimate @ input_covariance @ adjoint(estimate) + noise * np.eye(len(y))
    return (
        np.linalg.slogdet(output / noise)[1]
        + (y.conj() @ np.linalg.solve(output, y)).real
        - squared(y - estimate @ x) / noise
    )


def true_excess(x, y, estimate, leakage, white):
    """The bracket on ln p(y|x)/p(y) less the Gaussian density, from white draws [draw, stream]."""
    noise = 1 + squared(leakage, None)
    precision = np.eye(len(x)) + adjoint(estimate) @ estimate / noise
    centre = np.linalg.solve(precision, adjoint(estimate) @ y / noise)
    draws = centre + np.linalg.solve(adjoint(np.linalg.cholesky(precision)), white.T).T

    def log_weight(symbols):
        variance, distance = 1 + squared(symbols @ leakage.T), squared(y - symbols @ estimate.T)
        return distance / noise - distance / variance + len(y) * np.log(noise / variance)

    sent, others = log_weight(x), log_weight(draws)
    with_sent = logsumexp([sent, *others]) - np.log(len(others) + 1)
    return sent - with_sent, sent - logsumexp(others) + np.log(len(others))


def equalise(y, estimate, noise, zero_forcing):
    """Unbiased estimates of the streams, and their SINRs."""
    gram = adjoint(estimate) @ estimate
    weights = np.linalg.solve(
        gram + (not zero_forcing) * noise * np.eye(len(gram)), adjoint(estimate)
    )
    weights /= np.diag(weights @ estimate)[:, None]
    return weights @ y, 1 / (squared(weights @ estimate) - 1 + noise * squared(weights))


def nearest(equalised, points):
    return abs(equalised[:, None] - points).argmin(1)


def candidates(points, streams):
    labels = np.array(list(itertools.product(range(len(points)), repeat=streams)))
    return labels, points[labels]


def likeliest(y, estimate, points):
    labels, vectors = candidates(points, estimate.shape[1])
    return labels[squared(y - vectors @ estimate.T).argmin()]


def discrete_densities(sent, y, estimate, noise, points, leakage=None):
    """The symbol-wise and the bit-wise density, in nats, of the labels `sent`."""
    labels, vectors = candidates(points, len(sent))
    variance = noise if leakage is None else noise + squared(vectors @ leakage.T)
    scores = -squared(y - vectors @ estimate.T) / variance - len(y) * np.log(variance)
    total = logsumexp(scores)
    bitwise = sum(
        logsumexp(scores[(labels[:, j] ^ sent[j]) >> bit & 1 == 0]) - total + np.log(2)
        for j in range(len(sent))
        for bit in range(int(np.log2(len(points))))
    )
    return scores[(labels == sent).all(1)][0] - total + np.log(len(labels)), bitwise


def regularised_inverse(rows, per_user, fixed):
    """[tx, user], from the rows that are not zero alone. The others get no beam."""
    served, beams = rows.any(1), np.zeros(rows.shape[::-1], complex)
    left, values, right = np.linalg.svd(rows[served], full_matrices=False)
    response = values / (values**2 + fixed + per_user * served.sum())
    beams[:, served] = adjoint(left * response @ right)
    return beams


def equal_shares(beams):
    served, shared = beams.any(0), np.zeros_like(beams)
    shared[:, served] = beams[:, served] / np.sqrt(served.sum() * squared(beams[:, served], 0))
    return shared


def combiner(estimate, noise, stream):
    """Of unit norm and the best SINR: it whitens the other streams and the noise, and matches."""
    others = np.delete(estimate, stream, axis=1)
    disturbance = others @ adjoint(others) + noise * np.eye(len(estimate))
    weights = np.linalg.solve(disturbance, estimate[:, stream])
    return weights / np.linalg.norm(weights)


def user_densities(u, y, gains, noise):
    """ln p(y | u) / p(y) of each user's own Gaussian symbol, in nats."""

    def log_normal(value, variance):
        return -(abs(value) ** 2) / variance - np.log(np.pi * variance)

    return log_normal(y - gains * u, noise) - log_normal(y, noise + abs(gains) ** 2)


def strongest_row(channel):
    """Up to a phase."""
    return np.linalg.svd(channel)[0][:, 0].conj() @ channel


def gmi(true, believed, noise_variances, weights):
    """In nats, for arrays [symbol, row, ...]: the mean density at the metric's best scale."""

    def loss(log_scale):
        level, total = np.exp(log_scale), 0
        for a, b, v, weight in zip(true, believed, noise_variances, weights, strict=True):
            assumed = b @ adjoint(b) + level * np.eye(len(b))
            density = (
                np.linalg.slogdet(assumed / level)[1] - (squared(a - b, None) + v.sum()) / level
            )
            density += np.trace(np.linalg.solve(assumed, a @ adjoint(a) + np.diag(v))).real
            total += weight * density
        return -total

    return max(-minimize_scalar(loss, bounds=(-12, 20), options={"xatol": 1e-6}).fun, 0)
