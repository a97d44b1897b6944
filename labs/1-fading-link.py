# %% [markdown]
# # Lab 1: a fading link, sample by sample
#
# **Duration:** about 75 minutes. **You need:** complex numbers, basic probability and some NumPy.
#
# A radio signal reaches the receiver along many paths at once, and their sum changes as things
# move. In this lab you see what that does to the samples, estimate it from known symbols, and undo
# it. Your estimator then runs inside a simulated link.
#
# Put your name and ID into the cell below: the ID sets the numbers of your link. Run the cells in
# order, with Shift+Enter. Each exercise ends in a check, which says whether your answer is right,
# and if not, why. The questions are for your own words. The first simulation compiles linksim,
# which can take half a minute.
#
# **When you reopen this notebook,** choose *Run > Run All Cells*. Your work is saved, but until
# then its sliders show "model not found", and its exercises do not count as solved.

# %%
import matplotlib.pyplot as plt
import numpy as np

import linksim
from linksim.course import Lab

lab = Lab(1, name="", student_id="")
link = lab.link
link

# %% [markdown]
# ## The channel
#
# A symbol $x$ is a complex number: the amplitude and the phase of the carrier. Each path scales and
# turns it, so all of them together multiply it by one complex *gain* $h$, and the receiver adds
# noise:
#
# $$
# y = h x + n.
# $$
#
# The gain is a sum of many small independent terms, so it is complex Gaussian. That is *Rayleigh
# fading*. We scale $h$ and $n$ to unit variance. The mean power $P$ of $x$ is then also the mean
# signal-to-noise ratio (SNR), and `snr_db` is $10 \log_{10} P$.
#
# Things move slowly beside the symbol rate. So we let $h$ hold for a *block* of $L$ symbols, and
# then draw it anew. The receiver does not know it, so each block opens with $L_p$ *pilots*: symbols
# that both ends agreed on.

# %%
lab.diagram()

# %% [markdown]
# A *trace* keeps every sample of a few blocks. The data here is QPSK: each symbol is one of
# $(\pm 1 \pm j) / \sqrt 2$, times $\sqrt P$, and carries two bits.

# %%
samples = linksim.trace(link, blocks=6, seed=21)
sent, received, gain = (samples[name].values.ravel() for name in ("x", "y", "channel"))

_, axes = plt.subplots(figsize=(8, 3), layout="constrained")
axes.plot(abs(received), ".", color="0.5", label="received, $|y|$")
axes.plot(abs(gain * sent), label="without noise, $|h x|$")
axes.set(xlabel="time (symbols)", ylabel="amplitude", ylim=(0, None))
axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# **Question 1.** Predict before you run the next cell. How many clusters do the received samples of
# three blocks form in the complex plane? How many remain after each sample is divided by its
# block's gain? Then move the slider: which block's clusters merge first, and why?

# %% [markdown]
# **Answer 1.** *Double-click, and write here.*


# %%
def constellation(snr_db=18):
    return linksim.plot(linksim.trace(link, blocks=3, seed=21, snr_db=snr_db), "constellation")


lab.slider(constellation, snr_db=(0, 30, 2))

# %% [markdown]
# ## Estimating the gain
#
# During the pilots the receiver knows each $x_t$, and sees $y_t$. *Least squares* picks the gain
# that explains these samples best, by minimising
#
# $$
# J(g) = \sum_t |y_t - g x_t|^2 = \sum_t |y_t|^2 - 2 \operatorname{Re}(g^* c) + |g|^2 E_p.
# $$
#
# Here $c = \sum_t x_t^* y_t$, and $E_p = \sum_t |x_t|^2$ is the pilots' energy. Completing the
# square gives $J(g) = E_p |g - c / E_p|^2$ plus a constant, so the best gain is $\hat h = c / E_p$.
#
# How good is it? Put in $y_t = h x_t + n_t$:
#
# $$
# \hat h = h + \frac{1}{E_p} \sum_t x_t^* n_t.
# $$
#
# The sum has the variance $E_p$, so the *mean squared error* of $\hat h$ is $1 / E_p$. On your link
# $E_p = P L_p$: twice the pilots, or twice the power, halves the error.
#
# ### Exercise 1: least squares
#
# linksim simulates many independent copies of a link at once, and calls them *lanes*. So `y` has
# the shape [lanes, pilots], while `x` is one vector for all of them. Return one estimate for each
# lane, without `lstsq` or `pinv`.


# %%
def least_squares(x, y):
    return None


lab.check(1, least_squares)

# %% [markdown]
# Now your function becomes the link's estimator. linksim hands over arrays with an axis for the
# antennas, of which there is one here. The error is measured over 20,000 blocks at each SNR. Does
# it meet the formula?


# %%
def estimator(received, pilots):
    return least_squares(pilots[0], received[:, 0])[:, None, None]


if lab.solved(1):
    snrs = np.arange(0, 25, 4)
    yours = linksim.sweep(link, estimator=estimator, snr_db=snrs, only="mse")
    _, axes = plt.subplots(figsize=(6, 3.5), layout="constrained")
    axes.semilogy(snrs, yours.mse, "o", label="your estimator, measured")
    axes.semilogy(snrs, 10 ** (-snrs / 10) / link.pilot_length, label="$1 / (P L_p)$")
    axes.set(xlabel="SNR (dB)", ylabel="mean squared error")
    axes.legend()
    plt.show()

# %% [markdown]
# ## Deciding
#
# With an estimate in hand, the receiver *equalises*: $y / \hat h$ is the symbol plus noise. The
# noise is equally likely in every direction, so the likeliest symbol is the nearest one. For QPSK,
# the axes are the borders.
#
# ### Exercise 2: decide
#
# Given a vector of samples `y` and one `estimate`, return the nearest of the symbols
# $(\pm 1 \pm j) / \sqrt 2$ to each equalised sample.


# %%
def decide(y, estimate):
    return None


lab.check(2, decide)

# %% [markdown]
# Here both of your functions receive 200 blocks of the link. Look at where the errors fall.

# %%
if lab.solved(1, 2):
    blocks = linksim.trace(link, blocks=200)
    x, y, count = blocks.x.values[..., 0], blocks.y.values[..., 0], link.pilot_length
    estimates = least_squares(x[0, :count], y[:, :count])
    decided = np.array([decide(*block) for block in zip(y[:, count:], estimates, strict=True)])
    wrong = abs(decided - x[:, count:] / np.sqrt(link.power)) > 0.1
    block_snrs = link.power * abs(blocks.channel.values[:, 0, 0, 0]) ** 2
    _, axes = plt.subplots(figsize=(6, 3.5), layout="constrained")
    axes.plot(10 * np.log10(block_snrs), wrong.mean(1), ".")
    axes.set(xlabel="the block's own SNR (dB)", ylabel="share of its symbols that are wrong")
    plt.show()

# %% [markdown]
# ## Deep fades
#
# A block's own SNR is $P |h|^2$. The power $|h|^2$ is the sum of two squared Gaussians, which makes
# it exponential with mean 1:
#
# $$
# \Pr(|h|^2 < u) = 1 - e^{-u} \approx u \quad \text{for small } u.
# $$
#
# Nearly all errors come from blocks whose SNR is below a few dB, and the share of those falls only
# as $1 / P$. Without fading, errors would all but vanish by 15 dB.
#
# ### Exercise 3: how often?
#
# What share of your link's blocks have an SNR of their own below 6 dB? Give a number between 0 and
# 1, to three significant digits.

# %%
faded_share = None

lab.check(3, faded_share)

# %% [markdown]
# The markers below are counted bit errors, and the lines are theory. The small panel shows how many
# standard errors lie between the two: up to about four is chance. A second receive antenna has a
# gain of its own, and the receiver adds the two signals in phase.

# %%
errors = linksim.sweep(link, snr_db=np.arange(0, 21, 4), rx_antennas=[1, 2], blocks=40_000)
linksim.plot(errors, "ber")

# %% [markdown]
# **Question 2.** How many decades does each curve fall for 10 dB? Explain both slopes from the
# chance of a deep fade.

# %% [markdown]
# **Answer 2.** *Double-click, and write here.*

# %% [markdown]
# **Question 3.** A colleague wants to lower the error rate of one antenna a hundredfold by sending
# many more pilots. Will that work? Try `csi="perfect"`, which gives the receiver the true gain.

# %% [markdown]
# **Answer 3.** *Double-click, and write here.*

# %% [markdown]
# ## What you have learnt
#
# Fading multiplies each block by an unknown gain. Pilots measure it, with an error of one over
# their energy. Errors come from rare deep fades, against which a second antenna does far more than
# more power.
#
# **Reading.** Section II-A of Zhou, Sadeghi, Lamahewa and Durrani, *Design Guidelines for
# Training-based MIMO Systems with Feedback* (arXiv 0903.0443) describes blocks and pilots. The page
# *The model* of linksim's manual lists the conventions.
#
# Save the notebook before you hand it in. This cell shows how it stands.

# %%
lab.summary()
