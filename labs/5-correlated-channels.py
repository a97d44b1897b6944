# %% [markdown]
# # Lab 5: correlated channels, fewer pilots and beamforming
#
# **Duration:** about 90 minutes. **You need:** labs 2 to 4, and eigenvectors.
#
# A base station on a mast sees each user through a narrow range of angles, so its antennas fade
# together. That takes away modes, but makes the channel partly predictable. You use this twice: to
# aim a beam without fast feedback, and to estimate the channel better.
#
# Put your name and ID into the cell below: the ID sets the numbers of your link. Run the cells in
# order, with Shift+Enter.
#
# **When you reopen this notebook,** choose *Run > Run All Cells*. Your work is saved, but until
# then its sliders show "model not found", and its exercises do not count as solved.

# %%
import matplotlib.pyplot as plt
import numpy as np

import linksim
from linksim.course import Lab

lab = Lab(5, name="", student_id="")
link = lab.link
link

# %%
lab.diagram()

# %% [markdown]
# ## Long-term modes
#
# Let each of the $N$ rows of $H$ have the covariance $R = E[H^H H] / N$. We can write
# $H = W R^{1/2}$, where $W$ has independent entries. In this lab $R_{ik} = \rho^{|i - k|}$, and
# $\rho$ is the key `correlation`.
#
# Send along a unit vector $v$. Each receive antenna gets, on average, the power gain
#
# $$
# E \|H v\|^2 / N = v^H R v.
# $$
#
# Write $v = \sum_i c_i u_i$ in the eigenvectors $u_i$ of $R$. The gain is then
# $\sum_i |c_i|^2 \lambda_i$, a weighted mean of the eigenvalues. So the eigenvectors are the
# channel's *long-term modes*, and the eigenvalues their mean gains. These always add up to the
# number $M$ of transmit antennas: correlation only moves gain from some modes to others.

# %%
correlations = [0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.99]
distances = abs(np.arange(4) - np.arange(4)[:, None])
eigenvalues = np.array([np.linalg.eigvalsh(rho**distances)[::-1] for rho in correlations])

_, axes = plt.subplots(figsize=(6.5, 3.5), layout="constrained")
for mode, marker in enumerate("os^D"):
    axes.plot(correlations, eigenvalues[:, mode], marker=marker, label=f"mode {mode + 1}")
axes.set(xlabel="correlation", ylabel="mean power gain")
axes.legend()
plt.show()

# %% [markdown]
# ### Exercise 1: point the beam
#
# Sending one stream along one direction is *beamforming*. Return the unit vector $v$ that maximises
# $v^H R v$. The check uses a complex $R$.


# %%
def beam(covariance):
    return None


lab.check(1, beam)

# %% [markdown]
# Your beam now steers the link. A *policy* is called with each block's report, as in lab 4. This
# one ignores the report, and sends along your long-term beam. The `rate` is at a low SNR of -5 dB.

# %%
covariance = link.correlation**distances


def along_the_beam(estimate, context):
    return np.tile(beam(covariance)[:, None], (len(estimate), 1, 1))


if lab.solved(1):
    schemes = {
        "all directions alike": {"feedback": "none"},
        "your long-term beam": {"feedback": "gain", "policy": along_the_beam},
        "this block's modes": {"feedback": "gain"},
    }
    results = linksim.compare(link.replace(snr_db=-5), schemes, only="rate")
    print(results[["rate", "rate_stderr"]].to_pandas().round(3))

# %% [markdown]
# ## Estimating with the covariance
#
# Go back to the derivation of lab 2, for a row $y = h X + w$ and an estimate $y A$. The error must
# still be uncorrelated with $y$. But now $E[h^H h] = R$, so that $E[y^H y] = X^H R X + I$ and
# $E[y^H h] = X^H R$. This gives
#
# $$
# \hat H = Y (X^H R X + I)^{-1} X^H R.
# $$
#
# With orthogonal pilots of the energy $e$ for each antenna, mode $i$ is left with the error
# $\lambda_i / (1 + e \lambda_i)$. That is never more than $\lambda_i$: a mode that is known to be
# weak picks up hardly any noise.
#
# ### Exercise 2: an informed estimator
#
# `received` is [lanes, rx, pilots], with a *lane* for each independent copy of the link. `pilots`
# is [tx, pilots], and `covariance` is $R$. Return [lanes, rx, tx].


# %%
def informed(received, pilots, covariance):
    return None


lab.check(2, informed)

# %% [markdown]
# Here it is the link's estimator: once told the truth, and once told that the antennas are
# independent.


# %%
def told(covariance):
    return lambda received, pilots: informed(received, pilots, covariance)


if lab.solved(2):
    estimators = {"the true R": told(covariance), "R = I": told(np.eye(4))}
    errors = linksim.sweep(
        link, feedback="none", estimator=estimators, snr_db=[-10, 0, 10], only="mse"
    )
    print(errors.mse.to_pandas().round(3))

# %% [markdown]
# **Question 1.** At which SNRs does knowing $R$ lower the error most, in percent? Explain it from
# the error of one mode.

# %% [markdown]
# **Answer 1.** *Double-click, and write here.*

# %% [markdown]
# ## Covariance feedback
#
# $R$ changes only when the user's surroundings do, so reporting it costs almost nothing, and delay
# does no harm. A transmitter that knows it can train and use just the $L_p$ strongest modes. That
# takes only $L_p$ pilots, fewer than it has antennas, and $L_p = 1$ is beamforming. Below, linksim
# picks the best $L_p$ at each point.

# %%
best_design = link.replace(pilot_length="optimal")
linksim.plot(linksim.sweep(best_design, feedback=["none", "covariance"], correlation=correlations))

# %% [markdown]
# **Question 2.** Is correlation good or bad for the rate? Explain each curve, and why they part as
# the correlation grows.

# %% [markdown]
# **Answer 2.** *Double-click, and write here.*

# %% [markdown]
# ## How many modes?
#
# Each further mode adds a stream. But it costs a pilot symbol, and takes power from the stronger
# modes.


# %%
def by_pilot_length(snr_db=10):
    results = linksim.sweep(
        link, pilot_length=[1, 2, 3, 4], correlation=correlations, snr_db=snr_db, blocks=5000
    )
    return linksim.plot(results)


lab.slider(by_pilot_length, snr_db=(-10, 30, 5))

# %% [markdown]
# **Question 3.** Find an SNR at which beamforming always wins, and one at which it hardly ever
# does. Relate this to the water of lab 4.

# %% [markdown]
# **Answer 3.** *Double-click, and write here.*

# %% [markdown]
# ### Exercise 3: the best rate
#
# What is the highest rate that your link reaches with any `pilot_length` from 1 to 4? Take
# `lower_bound` of `linksim.bounds`, and give two decimals.

# %%
best_rate = None

lab.check(3, best_rate)

# %% [markdown]
# ## What you have learnt
#
# Correlation gathers the channel's power in a few long-term modes. A receiver that knows them
# estimates better. A transmitter that knows them saves both pilots and power, with no need for fast
# reports.
#
# **Reading.** Section V of Zhou, Sadeghi, Lamahewa and Durrani, *Design Guidelines for
# Training-based MIMO Systems with Feedback* (arXiv 0903.0443). Its part C treats beamforming, and
# part E joins both kinds of feedback, which is `feedback="hybrid"` in linksim.
#
# Save the notebook before you hand it in. This cell shows how it stands.

# %%
lab.summary()
