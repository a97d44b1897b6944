"""Lab 4, for the instructor.

Prediction: one mode at very low SNR, and all of them nearly equally at very high SNR. In percent,
feedback helps most at low SNR.
Last question: a 4x4 channel has no unheard direction, so equal power is best at high SNR. With
4x2, feedback keeps a gain of 3 dB.
"""

import checks
import numpy as np


def waterfill(gains, power):
    floors = np.sort(1 / gains)
    for wet in range(len(gains), 0, -1):
        level = (power + floors[:wet].sum()) / wet
        if level > floors[wet - 1]:
            break
    return np.maximum(level - 1 / gains, 0)


checks.waterfilling(waterfill)
checks.half_gain_delay(96 // 2)  # Half of the data symbols.
