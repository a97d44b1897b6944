"""Lab 1, for the instructor.

Prediction: twelve clusters, four for each block, and four after equalisation. They merge where a
block's own SNR falls below about 7 dB, so the weakest block goes first.
Last question: the slope doubles, because both antennas must fade at once.
"""

import checks
import numpy as np


def least_squares(x, y):
    return np.vdot(x, y) / np.vdot(x, x)


def decide(y, estimate):
    equalised = y / estimate
    return (np.sign(equalised.real) + 1j * np.sign(equalised.imag)) / np.sqrt(2)


checks.least_squares(least_squares)
checks.qpsk_decisions(decide)
