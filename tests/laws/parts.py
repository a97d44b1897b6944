"""A script's own part of each kind. Each restates a built-in one, so that it has a twin."""

import math

import numpy as np

import linksim
from helpers import normals

TWO_TAPS = ((0, 0), (1000, 0))


def least_squares(received, pilots):
    return received @ np.linalg.pinv(pilots)


def gauss_markov(lanes, link, rng):
    """Over several subcarriers it has the taps `TWO_TAPS`."""
    shape = lanes, 2, link.rx_antennas, link.tx_antennas
    turns = np.outer(range(link.subcarriers), [0, 1e-3 * link.subcarrier_spacing_khz])
    response, channel = np.exp(-2j * np.pi * turns) / math.sqrt(2), normals(rng, *shape)
    while True:
        by_tone = np.einsum("fj,ljrt->lfrt", response, channel)
        yield by_tone if link.subcarriers > 1 else by_tone[:, 0]
        channel = 0.9 * channel + math.sqrt(1 - 0.9**2) * normals(rng, *shape)


def water_filling(report, context):
    """With several users it is maximum-ratio transmission, and with a codebook the codeword."""
    link = context.link
    if link.users > 1:
        norms = np.linalg.norm(report, axis=-1, keepdims=True)
        return (report / np.where(norms > 0, norms, 1)).conj().mT
    if link.feedback_codebook is not None:
        return report
    _, strengths, rows = np.linalg.svd(report, full_matrices=False)
    shares = linksim.waterfill(strengths**2 * context.power / context.noise, 1)
    return rows.conj().mT * np.sqrt(shares)[..., None, :]


def what_is_supported(estimate, context):
    return 5 if context.link.code == "nr-ldpc" else context.supported(0)


def delay_line(env, outbox, inbox, rng, link):
    def deliver(report):
        yield env.timeout(link.delay)
        inbox.put(report)

    while True:
        env.process(deliver((yield outbox.get())))


class Lossless:
    def bits(self, link):
        subbands = -(-link.subcarriers // (link.subband or link.subcarriers))
        return 64 * subbands * link.tx_antennas * (link.rx_antennas if link.users == 1 else 1)

    def compress(self, estimate):
        return estimate

    def restore(self, code):
        return code


class Beams:
    """The best of these beams [beam, tx], as a channel that it would be perfect for."""

    def __init__(self, beams):
        self.beams = beams

    def bits(self, link):
        return (len(self.beams) - 1).bit_length() * link.subcarriers  # With subbands of one.

    def compress(self, estimate):
        return (abs(estimate @ self.beams.T) ** 2).sum(-2).argmax(-1), estimate.shape

    def restore(self, code):
        best, shape = code
        return np.broadcast_to(self.beams[best][..., None, :].conj(), shape)


def one_pilot_each(link):
    return np.eye(link.tx_antennas)


def nothing(link):
    return 0.0


OWN_PARTS = {
    "estimator": least_squares,
    "fading": gauss_markov,
    "policy": water_filling,
    "rate_policy": what_is_supported,
    "feedback_channel": delay_line,
    "report_coder": Lossless(),
    "pilot_matrix": one_pilot_each,
    "bound": nothing,
}
