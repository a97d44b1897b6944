"""The downlink of docs/users.md for one lane at a time, in plain NumPy.

Only the reports' times of arrival, and the bursts that these cause, are taken from the event log.
"""

from typing import NamedTuple

import numpy as np

from linksim.model.hardening import hardened


class Heard(NamedTuple):
    """One burst at one user, after its combiner. Arrays start with the symbol."""

    true: np.ndarray  # [symbol, stream]: its row of G
    gain: np.ndarray  # its own entry of Ghat
    noise: np.ndarray  # s, and the other streams as it knows them
    interference: np.ndarray  # the real power of the other streams, if it is served


class Burst(NamedTuple):
    block: int
    symbols: slice  # of the data
    reports: list  # by user: the block of its usable report, or None
    beams: np.ndarray | None  # [tx, user], of unit power in all
    heard: list


def usable_report(run, user, block, time):
    arrived = [b for t, b in run.events("arrived", user=user) if t <= time]
    if not arrived or (run.link.stale_reports == "discard" and max(arrived) < block):
        return None
    return max(arrived)


def believed_row(run, lane, user, block, report):
    """The row, and the variance of each entry's error that the transmitter reckons with."""
    link = run.link
    if report is None:
        return np.zeros(link.tx_antennas), 0
    _, strengths, directions = np.linalg.svd(estimate := run.reported(report, user)[lane])
    row = estimate[0] if link.rx_antennas == 1 else strengths[0] * directions[0]
    if link.stale_reports == "predict":  # Gauss-Markov fading with perfect CSI.
        kept = link.block_correlation ** (block - report)
        return max(kept, 1e-4) * row, 1 - kept**2
    return row, 0


def greedy(rows, weights):
    """By user: ln(1 + zero-forcing gain / n) if it is chosen."""

    def rates(chosen):
        gains = 1 / np.diag(np.linalg.inv(rows[chosen] @ rows[chosen].conj().T)).real
        return np.log1p(gains / len(chosen))

    chosen, best, found = [], 0, np.zeros(len(rows))
    while True:
        trials = [[*chosen, user] for user in range(len(rows))]
        trials = [trial for trial in trials if np.linalg.matrix_rank(rows[trial]) == len(trial)]
        value, trial = max(((weights[t] @ rates(t), t) for t in trials), default=(0, None))
        if value <= best:
            return found
        chosen, best = trial, value
        found[chosen] = rates(chosen)


def inverse(precoding, rows, regulariser):
    if precoding == "mrt":
        return rows.conj().T
    return rows.conj().T @ np.linalg.pinv(rows @ rows.conj().T + regulariser * np.eye(len(rows)))


def equal_beams(precoding, rows):
    served = rows.any(1)
    beams = np.zeros(rows.T.shape, complex)
    columns = inverse(precoding, rows[served], served.sum() * (precoding == "rzf"))
    beams[:, served] = columns / np.linalg.norm(columns, axis=0) / np.sqrt(served.sum())
    return beams


def hear(run, lane, user, block, symbols, beams, known=None):
    precoder = beams * np.sqrt(run.plan.users[user].link.power)
    true = run.channel(block, user)[lane, symbols] @ precoder
    others = np.arange(run.link.users) != user
    if known:
        row = true[:, 0]
        gain, noise = (
            np.broadcast_to(values[user], run.plan.data_length)[symbols]
            for values in (known.gains, known.noise)
        )
    else:
        believed = run.estimate(block, user)[lane, symbols] @ precoder
        level = np.broadcast_to(run.noise(precoder, user), run.plan.data_length)[symbols]
        combiner = np.ones((len(true), 1, 1))
        if (rx := run.link.rx_antennas) > 1 and beams[:, user].any():
            covariance = believed @ believed.conj().mT + level[:, None, None] * np.eye(rx)
            combiner = np.linalg.solve(covariance, believed[:, :, user, None]).conj().mT
            combiner /= np.linalg.norm(combiner, axis=2, keepdims=True)
        row, believed = (combiner @ true)[:, 0], (combiner @ believed)[:, 0]
        gain, noise = believed[:, user], level + (abs(believed[:, others]) ** 2).sum(1)
    return Heard(row, gain, noise, (abs(row[:, others]) ** 2).sum(1) * beams[:, user].any())


def bursts(run, lane, own_beams=None):
    """All of the run, with those of its start-up. `own_beams(rows)` stands for a policy."""
    link, plan, starts = run.link, run.plan, run.events("adaptive", "blind")
    users, means = range(link.users), np.ones(link.users)
    powers = np.array([user.link.power for user in plan.users])
    noises = np.array([user.adaptive_noise for user in plan.users])
    for (time, block), (later, _) in zip(starts, [*starts[1:], (np.inf, 0)], strict=True):
        first = block * link.block_length + plan.pilot_length
        symbols = slice(int(time - first), int(min(later - first, plan.data_length)))
        reports = [usable_report(run, user, block, time) for user in users]
        if all(report is None for report in reports):
            yield Burst(block, symbols, reports, None, [])
            continue
        beliefs = [believed_row(run, lane, user, block, reports[user]) for user in users]
        rows, errors = map(np.array, zip(*beliefs, strict=True))
        known = None
        if link.feedback == "reciprocal":
            known = hardened(plan, block - reports[0])
            white = rows / np.linalg.norm(rows, axis=1, keepdims=True)
            white *= [[np.linalg.norm(run.reported(reports[0], k)[lane])] for k in users]
            white /= hardened(plan, 0).deviations[:, None]
            beams = known.scale * inverse(link.precoding, white, known.regulariser)
        elif own_beams:
            beams = own_beams(rows) / np.linalg.norm(own_beams(rows))
        else:
            rows = rows * np.sqrt(powers / (noises + powers * errors))[:, None]
            if link.selection != "none":
                rates = greedy(rows, 1 / means)
                rows = rows * (rates > 0)[:, None]
            if link.selection == "fair":
                share = (symbols.stop - symbols.start) / plan.data_length
                means += (rates - means) * share / link.fairness_window
            beams = equal_beams(link.precoding, rows)
        heard = [hear(run, lane, user, block, symbols, beams, known) for user in users]
        yield Burst(block, symbols, reports, beams, heard)
