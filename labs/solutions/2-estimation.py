"""Lab 2, for the instructor.

Prediction: least squares has the error 1 / SNR here, worse than guessing below 0 dB. LMMSE has
1 / (1 + SNR), and shrinks toward the guess instead.
Slider: a long block removes the loss of time. The error stays, as the pilots' energy is fixed.
Last question: the effective SNR tends to half the power, a loss of 3 dB.
"""

import checks
import numpy as np


def lmmse(x, y):
    return y @ x.conj().T @ np.linalg.inv(x @ x.conj().T + np.eye(len(x)))


def effective_snr(power, error):
    return power * (1 - error) / (1 + power * error)


checks.lmmse(lmmse)
checks.effective_snr(effective_snr)
