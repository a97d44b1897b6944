# %% [markdown]
# # Lab 10: solutions

# %%
import numpy as np

from linksim.course import Lab

lab = Lab(10)
link = lab.link

# %%
coherence_hz = np.sqrt(1 / 0.9**2 - 1) / (2 * np.pi * link.delay_spread_ns * 1e-9)
coherence_subcarriers = coherence_hz / (link.subcarrier_spacing_khz * 1e3)

lab.check(1, coherence_subcarriers)

# %% [markdown]
# **Answer 1.** To second order, $|r(n)| = 1 - (2 \pi n \sigma \Delta f)^2 / 2$ for any profile, so
# only the delay spread matters there. Further out the single taps show. In lab 7 the Doppler shift
# has this part: it spreads the signal in frequency, and so limits the coherence in time.


# %%
def wiener_matrix(places, count, spread, noise):
    between = 1 / (1 + 2j * np.pi * spread * (np.arange(count)[:, None] - places))
    return between @ np.linalg.inv(between[places] + noise * np.eye(len(places)))


lab.check(2, wiener_matrix)

# %% [markdown]
# **Answer 2.** A straight line rests on two pilots, while the Wiener filter averages the noise of
# all that are correlated. At a high SNR the channel's curvature remains, and the band's edges
# beyond the last pilots. $S$ must stay below $1 / (4.8 \sigma \Delta f)$, which is 17 to 34 by the
# delay spread.


# %%
def wideband_beam(estimate, context):
    covariance = (estimate.conj().mT @ estimate).mean(axis=1)
    return np.linalg.eigh(covariance).eigenvectors[..., -1:]


lab.check(3, wideband_beam)

# %% [markdown]
# **Answer 3.** None, 4, 4, and 4 for each of the 24 subbands, which is 96. At 10 ns the band is
# nearly flat, and one beam has almost all the gain. At 400 ns it keeps only two thirds, so subbands
# pay. With very many taps $C$ tends to the identity, and every beam has the gain 1, unless the
# antennas are correlated as in lab 5.
