"""Lab 6, for the instructor.

Prediction: yes, after about six blocks. Water-filling sends on at most two of four directions,
and once these are as good as random, the link has lost its transmit diversity.
Last question: this policy is water-filling at confidence 1 and blind at confidence 0.
"""

import checks
import numpy as np

import linksim


def confidence(a, age):
    return a ** (2 * age)


def wiser(estimate, context):
    gains, modes = np.linalg.eigh(estimate.conj().mT @ estimate)
    filled = linksim.waterfill(gains / context.noise, context.power)
    trust, even = np.sqrt(context.confidence), context.power / context.link.tx_antennas
    return modes * np.sqrt(trust * filled + (1 - trust) * even)[:, None, :]


checks.confidence(confidence)
checks.policy(wiser)
