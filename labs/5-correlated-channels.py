# %% [markdown]
# # Lab 5: correlated channels, fewer pilots and beamforming
#
# **Aims.** See correlation as a few strong directions, and use them with slow feedback alone.
#
# ## Theory
#
# Antennas that stand close together fade together. Their covariance is $R = E[H^H H] / N_r$; here
# $R_{ik} = \rho^{|i - k|}$. Sending along a unit vector $v$ gains $v^H R v$ on average, so the
# eigenvectors of $R$ are the channel's long-term modes.
#
# $R$ changes slowly, and is cheap to feed back. A transmitter that knows it can train and use only
# the $L_p$ strongest modes, with fewer pilots than antennas. $L_p = 1$ is *beamforming*.
#
# ## Predict
#
# Does correlation raise or lower the rate without feedback? And with covariance feedback? As
# $\rho$ grows, does the best number of pilots rise or fall?

# %%
import checks
import matplotlib.pyplot as plt
import numpy as np

import linksim

link = linksim.Link(block_length=20, feedback="covariance")
correlations = [0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.99]

distances = abs(np.arange(4) - np.arange(4)[:, None])
eigenvalues = np.array([np.linalg.eigvalsh(rho**distances)[::-1] for rho in correlations])
_, axes = plt.subplots(figsize=(7, 3.5))
for mode, marker in enumerate("os^D"):
    axes.plot(correlations, eigenvalues[:, mode], marker=marker, label=f"mode {mode + 1}")
axes.set(xlabel="correlation", ylabel="mean power gain")
axes.legend()
plt.show()

# %%
linksim.plot(linksim.sweep(link, feedback=["none", "covariance"], correlation=correlations))

# %% [markdown]
# ## Exercise 1: point the beam
#
# Return the unit vector $v$ that maximises $v^H R v$. The check uses a complex $R$.


# %%
def beam(covariance):
    return None


checks.beam(beam)

# %% [markdown]
# ## How many modes?
#
# Each further mode costs a pilot and takes power from the stronger ones, but adds a stream. Find
# an SNR at which beamforming always wins, and one at which it hardly ever does.


# %%
def by_pilot_length(snr_db=10):
    results = linksim.sweep(
        link, pilot_length=[1, 2, 3, 4], correlation=correlations, snr_db=snr_db, blocks=5000
    )
    return linksim.plot(results)


checks.slider(by_pilot_length, snr_db=(-10, 30, 5))

# %% [markdown]
# ## Exercise 2: choose
#
# What is the best `pilot_length` for `link` with `correlation=0.3`?

# %%
best_pilot_length = None

checks.correlated_pilots(best_pilot_length)

# %% [markdown]
# Add `"gain"` and `"hybrid"` to the schemes in the second plot. Where is the fast report of lab 4
# worth little?
