"""Packets by Monte Carlo: independent stretches of one HARQ process, which sends every T-th block.

After r rounds a packet of k bits is decoded if, summed over the data symbols,

    incremental:  sum over the rounds of what each carries, such as ln|I + G^H G|
    Chase:        what their stacked channel carries, such as ln|I + sum over the rounds of G^H G|

reaches k ln 2. Under fading with memory a packet begins when the last one ended, and so not at a
typical time. A stretch therefore first runs for a random while, and then counts the packets that
begin within a window. Each result is a ratio of sums over the stretches, with the delta method's
standard error.
"""

import math

import numpy as np

from ...model import harq, schedule
from ...model.block_rate import BlockRate, block_rate_of, packet_tie
from ...model.plan import Plan
from ...model.reports.codebooks import Codebook
from ...model.reports.nr import PanelCodebook
from ..numerics.sampling import Mean, generator
from .blocks import Blocks
from .carried import Segments, carried
from .estimates import Estimates, blocks_behind
from .means import PacketMeans

WINDOW, STAGGER = 36, 12  # In transmissions. The stagger evens out the phases of slow channels.
COARSEST = 0.1  # An error rate with a larger relative standard error is left out.
# The work budgets of a link and of one batch of stretches, in units of about a microsecond.
WORK, BATCH_WORK = 4e5, 2e4
FEWEST_STRETCHES, MOST_WORK = 200, 3e6
MOST_LOADINGS = 4e6


def sampled(plan: Plan, enough: float = 0.0) -> PacketMeans | None:
    """None if the link is beyond the model, or too large for it.

    It stops early if the bits per transmission have a standard error below `enough`, unless an
    error rate has seen losses, but too few to be given.
    """
    rounds = plan.link.harq_rounds
    if not _has_channels(plan):
        return None
    steps = 1 if rounds == 1 else 4 * rounds + STAGGER + WINDOW
    blocks = Blocks(plan, harq.round_trip(plan.link, plan.pilot_length) * np.arange(steps))
    drawn = blocks_behind(plan, blocks.sent, blocks.reported)
    rows = len(drawn) * plan.data_basis.shape[1]
    if rows * (plan.fading.sources(int(np.ptp(drawn)) + 1) or rows) > MOST_LOADINGS:
        return None
    estimates = Estimates(plan, blocks.sent, blocks.reported)
    work = _work(plan, blocks, estimates)
    if work * FEWEST_STRETCHES > MOST_WORK:
        return None
    lanes = math.ceil(BATCH_WORK / work)
    batches, mean_sizes = [], []
    for number in range(math.ceil(max(WORK / work, FEWEST_STRETCHES) / lanes)):
        rng = generator(number, 0, 5)
        sizes, channels = blocks.draw(estimates, lanes, rng)
        batches.append(_sums(plan, sizes, channels, blocks.symbols, rng))
        mean_sizes.append(sizes.mean())
        if enough and len(batches) * lanes >= FEWEST_STRETCHES:
            sums = np.concatenate(batches, axis=1)
            means = _means(plan, sums, float(np.mean(mean_sizes)))
            coarse = np.isnan([means.bler, means.residual_bler]) & sums[-2:].any(1)
            if means.bits_per_transmission.stderr <= enough and not coarse.any():
                return means
    return _means(plan, np.concatenate(batches, axis=1), float(np.mean(mean_sizes)))


def _means(plan: Plan, sums: np.ndarray, mean_size: float) -> PacketMeans:
    turns, packets, transmissions, bits, lost_first, lost = sums
    delivered, is_random = _ratio(bits, turns), not plan.knows_fixed_channel
    # Even if all n draws agree, an outcome of probability 1 / n may have been missed.
    unseen = mean_size / len(bits) if is_random else 0.0
    return PacketMeans(
        Mean(delivered.value, max(delivered.stderr, unseen)),
        _error_rate(lost_first, packets, is_random),
        _error_rate(lost, packets, is_random),
        _ratio(transmissions, packets).value,
    )


def _has_channels(plan: Plan) -> bool:
    """Whether `Blocks` describes the link's channels, and how its rounds combine."""
    link = plan.link
    if plan.blind_scheme.pairs_symbols:
        return not (link.reports_gains or plan.fading.varies or plan.data_length % 2)
    if link.harq_rounds == 1 or link.harq_combining != "chase" or not link.reports_gains:
        return True
    # The sum of several adaptive streams depends on the phases that a decomposition gives them.
    blind = len(plan.choice.shares)
    return plan.precoder.streams(blind) == 1 and (blind == 1 or schedule.is_never_blind(link))


def _work(plan: Plan, blocks: Blocks, estimates: Estimates) -> float:
    """The cost of one stretch: counted, not timed, so that a link always gets the same draws."""
    link, (drawn, terms, sources) = plan.link, estimates.loadings.shape
    entries, sent = link.rx_antennas * link.tx_antennas, len(blocks.sent)
    matrix = 0.15 + entries * (0.06 + min(link.rx_antennas, link.tx_antennas) / 200)
    pilots = link.rx_antennas * plan.pilot_length * (0.04 + len(plan.window) * terms / 200)
    work = entries * sources * (0.04 + drawn * terms / 3000) + drawn * (pilots + entries / 50)
    per_segment, is_adaptive = 2 if link.reports_gains else 1, plan.code.is_adaptive
    if block_rate_of(plan) is not BlockRate.BELIEF:  # The true channel is needed too.
        per_segment += 6
    work += sent * len(blocks.symbols) * matrix * per_segment
    if link.is_wideband:
        work += drawn * entries * terms * (plan.fading.frequency_terms + link.subcarriers) / 20
        matrix *= link.subcarriers
    if is_adaptive:
        work += (sent + len(blocks.reported) / 10) * matrix
    if link.reports_gains:
        work += sent * matrix * (2 if is_adaptive else 1) * (14 if plan.precoder.predicts else 6)
        searches = len(blocks.reported) + (sent if is_adaptive else 0)
        if isinstance(form := plan.report_format, PanelCodebook):
            work += searches * form.search_work / 1000
        elif isinstance(form, Codebook):
            work += searches * sum(form.sizes) * form.rank**2 * entries * link.subcarriers / 100
    return work


def _sums(
    plan: Plan,
    sizes: np.ndarray,
    channels: Segments,
    symbols: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """[6, lane]: blocks, packets, transmissions, delivered bits, and first and final losses."""
    link, (lanes, steps), rounds = plan.link, sizes.shape, plan.link.harq_rounds
    chase = rounds > 1 and link.harq_combining == "chase"
    rule, tie = block_rate_of(plan), packet_tie(plan)
    gains = channels.moments(rule) if chase else channels.by_block(rule, symbols)
    opens = 3 * rounds + rng.integers(STAGGER, size=lanes) if rounds > 1 else 0
    sums, held, bits = np.zeros((6, lanes)), np.zeros_like(gains[:, 0]), np.zeros(lanes)
    sent, (decoded, counts) = np.zeros(lanes, int), np.zeros((2, lanes), bool)
    for step in range(steps):
        new = sent == 0
        held[new], decoded[new], bits[new] = 0, False, sizes[new, step]
        counts = np.where(new, (opens <= step) & (step < opens + WINDOW), counts)
        held += gains[:, step]
        nats = carried(rule, held, symbols * channels.uses) if chase else held
        decoded |= nats >= bits * math.log(2) * (1 - tie)
        ends = (decoded & (rng.random(lanes) >= link.feedback_loss)) | (sent == rounds - 1)
        exists = bits > 0  # A report may support no rate at all.
        ends |= ~exists
        outcomes = [new, exists, bits * (ends & decoded), new & ~decoded, ends & ~decoded]
        sums += counts * np.array([np.ones(lanes), *(exists * one for one in outcomes)])
        sent = np.where(ends, 0, sent + 1)
    return sums


def _ratio(above: np.ndarray, below: np.ndarray) -> Mean:
    if not below.any():
        return Mean(math.nan, math.nan)
    value = above.sum() / below.sum()
    return Mean(value, float(np.linalg.norm(above - value * below)) / below.sum())


def _error_rate(losses: np.ndarray, packets: np.ndarray, is_random: bool) -> float:
    rate = _ratio(losses, packets)
    return rate.value if rate.stderr < COARSEST * rate.value or not is_random else math.nan
