"""Lab 5, for the instructor.

Prediction: at 10 dB, correlation lowers the rate without feedback. With covariance feedback the
rate first rises, and falls only when one mode is left. The best number of pilots falls.
Slider: beamforming wins everywhere at -10 dB, and hardly ever at 30 dB.
Last question: at high correlation, where the covariance already tells the direction.
"""

import checks
import numpy as np

import linksim


def beam(covariance):
    return np.linalg.eigh(covariance).eigenvectors[:, -1]


link = linksim.Link(block_length=20, feedback="covariance", correlation=0.3)

checks.beam(beam)
checks.correlated_pilots(linksim.bounds(link).pilot_length_used.item())
