# %% [markdown]
# # Lab 7: Doppler, pilot spacing and prediction
#
# **Duration:** about 2 hours. **You need:** labs 2 and 6, and the sampling theorem.
#
# A moving receiver's channel is not random from one moment to the next: it is a sum of slow waves.
# So it can be sampled like any smooth signal, and even continued into the future. You find how
# often pilots must come, and write a predictor that makes old reports almost as good as fresh ones.
#
# Put your name and ID into the cell below: the ID sets the numbers of your link. Run the cells in
# order, with Shift+Enter.
#
# **When you reopen this notebook,** choose *Run > Run All Cells*. Your work is saved, but until
# then its sliders show "model not found", and its exercises do not count as solved.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.special import j0

import linksim
from linksim.course import Lab

lab = Lab(7, name="", student_id="")
link = lab.link
link

# %% [markdown]
# ## Doppler
#
# A receiver moves at the speed $v$, and a wave of the carrier frequency $f_c$ meets it at the angle
# $\theta$. The wave's frequency is shifted by $f_D \cos \theta$, where
#
# $$
# f_D = \frac{v}{c} f_c, \qquad c = 3 \cdot 10^8 \text{ m/s}.
# $$
#
# We count time in symbols, so we use $f = f_D / R_s$ for the symbol rate $R_s$. That is the key
# `doppler`, in cycles per symbol. The gain is the sum of many such waves, with independent
# amplitudes $c_k$:
#
# $$
# h(t) = \sum_k c_k \, e^{j 2 \pi f t \cos \theta_k}.
# $$
#
# In $E[h(t + \tau) h^*(t)]$, the products of different waves average out. If the angles are spread
# evenly around the circle, there remains
#
# $$
# r(\tau) = \frac{1}{2 \pi} \int_0^{2 \pi} e^{j 2 \pi f \tau \cos \theta} \, d\theta
# = J_0(2 \pi f \tau),
# $$
#
# with the Bessel function $J_0$. This is *Jakes fading*. Its spectrum lies between $-f$ and $f$.


# %%
def fading(speed_kmh=40):
    moving = link.replace(speed_kmh=speed_kmh)
    gain = linksim.trace(moving, blocks=40, seed=3).channel.values[:, :, 0, 0].ravel()
    time = np.arange(len(gain))
    figure, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3), layout="constrained")
    left.plot(time, 20 * np.log10(abs(gain)))
    left.set(xlabel="time (symbols)", ylabel="$|h|^2$ (dB)", ylim=(-30, 10))
    right.plot(time[:200], j0(2 * np.pi * moving.doppler * time[:200]))
    right.set(xlabel="lag (symbols)", ylabel="correlation", ylim=(-0.5, 1.05))
    right.grid()
    return figure


lab.slider(fading, speed_kmh=(5, 120, 5))

# %% [markdown]
# ## Pilot spacing
#
# Let one pilot come every $L$ symbols. The pilots sample $h(t)$, and the receiver interpolates
# between them. Sampling repeats a spectrum at the multiples of $1 / L$. If the copies overlap, a
# fast wave looks like a slow one, and no filter can tell them apart.
#
# ### Exercise 1: the widest spacing
#
# For your speed, carrier and symbol rate: what is the largest $L$, in symbols, at which the copies
# do not overlap?

# %%
widest_spacing = None

lab.check(1, widest_spacing)

# %% [markdown]
# This link has your channel, one antenna at each end, and one pilot in each block. So the block
# length is the spacing. Its receiver interpolates from eight pilots on either side.

# %%
sampled = linksim.Link(
    tx_antennas=1,
    rx_antennas=1,
    snr_db=20,
    fading="jakes",
    doppler=link.doppler,
    pilot_length=1,
    alpha="equal",
    pilot_history=8,
    pilot_lookahead=8,
)
spacings = [2, 4, 7, 10, *range(15, 101, 5)]
linksim.plot(linksim.sweep(sampled, block_length=spacings, blocks=2000, only="rate"))

# %% [markdown]
# **Question 1.** Find your limit in the plot. Why does the rate fall on the left? Why is the best
# spacing well below the limit?

# %% [markdown]
# **Answer 1.** *Double-click, and write here.*

# %% [markdown]
# ## Prediction
#
# Your own link has four transmit antennas and one receive antenna. The receiver knows its channel,
# and reports it every 10 symbols, but each report takes 30 symbols to arrive. The transmitter keeps
# the newest six.

# %%
lab.diagram()

# %% [markdown]
# Say that report $i$ is $h_i = h(t - \tau_i) + e_i$. It has the age $\tau_i$, and an error $e_i$ of
# the variance $\epsilon$. We predict $h(t)$ by $\sum_i w_i h_i$. As in lab 2, the best weights
# leave an error that is uncorrelated with each report:
#
# $$
# E \Big[ \Big( h(t) - \sum_k w_k h_k \Big) h_i^* \Big] = 0
# \quad \Rightarrow \quad
# \sum_k r(\tau_i - \tau_k) \, w_k + \epsilon \, w_i = r(\tau_i).
# $$
#
# These are the *Wiener-Hopf equations*, one for each report. In matrix form they are
# $(R + \epsilon I) \, w = b$, with $R_{ik} = r(\tau_i - \tau_k)$ and $b_i = r(\tau_i)$. The error
# that remains has the variance $1 - b^T w$.
#
# ### Exercise 2: the weights
#
# `ages` is a vector of the $\tau_i$ in symbols, `doppler` is $f$, and `noise` is $\epsilon$. Return
# the vector $w$. SciPy's `j0` is imported above.


# %%
def wiener_weights(ages, doppler, noise):
    return None


lab.check(2, wiener_weights)

# %%
if lab.solved(2):
    horizons = np.arange(101)
    _, axes = plt.subplots(figsize=(8, 3.5), layout="constrained")
    for count, noise, style in ((1, 1e-6, ":"), (2, 1e-6, "-."), (6, 1e-6, "-"), (6, 1e-2, "--")):
        errors = []
        for ages in horizons[:, None] + 10.0 * np.arange(count):
            weights = wiener_weights(ages, link.doppler, noise)
            errors.append(1 - j0(2 * np.pi * link.doppler * ages) @ weights)
        axes.plot(horizons, errors, style, label=f"{count}, with noise {noise:g}")
    axes.set(xlabel="age of the newest report (symbols)", ylabel="prediction error")
    axes.legend(title="reports", loc="upper left", bbox_to_anchor=(1, 1))
    plt.show()

# %% [markdown]
# **Question 2.** At one age, a single report tells nothing at all, and yet two of them tell about
# half. Which age is that, and what do two reports know that one does not? Why does a little noise
# cost so much? Print the weights.

# %% [markdown]
# **Answer 2.** *Double-click, and write here.*

# %% [markdown]
# ## A beam on the prediction
#
# With one receive antenna, the channel is a row $h$, and the best precoder is the beam
# $h^H / \|h\|$. It makes the four signals arrive in phase.
#
# ### Exercise 3: your predictor on the link
#
# A *policy* is called once in each block, for many independent copies of the link, the *lanes*.
# `context.history` is a list of the six reports, newest first. Each has an `estimate`, [lanes, 1,
# tx], and an `age` in symbols at the start of this block. `context.link` has `doppler` and
# `block_length`.
#
# Predict the channel in the middle of the block, and return the beams, [lanes, tx, 1]. linksim
# scales them to the power budget. These reports are exact, but use a `noise` of 1e-6, since $R$ is
# nearly singular.


# %%
def predictive_beam(estimate, context):
    return None


lab.check(3, predictive_beam)

# %%
if lab.solved(3):
    schemes = {
        "no feedback": {"feedback": "none"},
        "newest report": {"stale_reports": "use", "report_history": 0},
        "yours": {"policy": predictive_beam},
    }
    delays = [0, 10, 20, 30, 50, 80, 120]
    results = linksim.compare(link, schemes, delay=delays, blocks=5000, only="rate")
    _, axes = plt.subplots(figsize=(7.6, 4), layout="constrained")
    linksim.plot(results, "rate", ax=axes)
    plt.show()

# %% [markdown]
# **Question 3.** Up to what delay, in ms, does your predictor keep most of the gain? Would six
# reports help just as much on the Gauss-Markov channel of lab 6? Argue from its recursion.

# %% [markdown]
# **Answer 3.** *Double-click, and write here.*

# %% [markdown]
# ## What you have learnt
#
# Motion makes the channel a band-limited signal. Pilots must sample it at least twice in a Doppler
# cycle. The same smoothness lets a few clean reports predict it far beyond the age at which one of
# them is useless.
#
# **Reading.** Cavers, *An analysis of pilot symbol assisted modulation for Rayleigh fading
# channels* (1991), treats interpolation between pilots; `linksim reproduce` recomputes that error
# rate. The page *Feedback* of linksim's manual covers prediction from lost and noisy reports.
#
# Save the notebook before you hand it in. This cell shows how it stands.

# %%
lab.summary()
