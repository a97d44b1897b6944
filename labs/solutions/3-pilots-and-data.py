"""Lab 3, for the instructor.

Prediction: below 0.9. At very low SNR the effective SNR goes with alpha (1 - alpha), so the best
alpha tends to one half. Equal power calls for more pilots, its only way to more pilot energy.
Last question: louder pilots gain most, in percent, at low SNR.
"""

import checks
import numpy as np

import linksim

link = linksim.Link(block_length=40, pilot_length=4, snr_db=5)
by_alpha = linksim.bounds(link, alpha=np.arange(1, 100) / 100).lower_bound
by_length = linksim.bounds(link, alpha="equal", pilot_length=range(4, 20)).lower_bound

checks.best_alpha(by_alpha.idxmax().item())
checks.equal_power_pilots(by_length.idxmax().item())
