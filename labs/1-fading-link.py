# %% [markdown]
# # Lab 1: a fading link, sample by sample
#
# **Aims.** See what fading does to a constellation, estimate the channel from pilots, and undo it.
#
# Run each cell with Shift+Enter. The first run compiles the simulator, which takes a few seconds.
#
# ## Theory
#
# One antenna sends $x$ and another receives $y = h x + n$. The noise $n$ has unit variance, so the
# SNR is the mean of $|x|^2$. The gain $h$ is a complex Gaussian number that holds for a *block*
# of symbols and is then drawn anew. The receiver does not know it, so each block opens with
# *pilots*: symbols that both ends agreed on.

# %%
import checks
import matplotlib.pyplot as plt
import numpy as np

import linksim

link = linksim.Link(
    tx_antennas=1, rx_antennas=1, block_length=60, pilot_length=2, snr_db=18, modulation="qpsk"
)
link

# %%
samples = linksim.trace(link, blocks=5, seed=21)

_, axes = plt.subplots(figsize=(8, 3))
axes.plot(abs(samples.y.values.ravel()), ".", color="0.5", label="received, $|y|$")
axes.plot(abs(samples.channel.values * samples.x.values[..., None]).ravel(), label="$|h x|$")
axes.set(xlabel="time (symbols)", ylabel="amplitude (noise deviations)")
axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# The spikes are the pilots, which are sent louder than the data. Lab 3 asks why.
#
# ## Predict
#
# QPSK has four symbols. How many clusters will the received samples of three blocks form? How
# many remain after each sample is divided by its block's estimate? At what SNR do they merge?
# Write down your answers, then run the cell and move the slider.


# %%
def constellation(snr_db=18):
    return linksim.plot(linksim.trace(link, blocks=3, seed=21, snr_db=snr_db), "constellation")


checks.slider(constellation, snr_db=(0, 30, 2))

# %% [markdown]
# ## Exercise 1: estimate the channel
#
# `x` and `y` are vectors: the pilots as sent and as received. Return the $\hat h$ that minimises
# $\sum_t |y_t - \hat h x_t|^2$.


# %%
def least_squares(x, y):
    return None


checks.least_squares(least_squares)

# %% [markdown]
# ## Exercise 2: decide
#
# Given samples `y` and one estimate of the gain, return the nearest of the symbols
# $(\pm 1 \pm j) / \sqrt 2$ to each equalised sample.


# %%
def decide(y, estimate):
    return None


checks.qpsk_decisions(decide)

# %% [markdown]
# ## Many blocks
#
# Without fading, errors would all but vanish by 15 dB. Here the error rate falls only tenfold
# for each 10 dB, because now and then a whole block fades. What does a second receive antenna do
# to the slope, and why?

# %%
errors = linksim.sweep(link, snr_db=np.arange(0, 25, 4), rx_antennas=[1, 2], blocks=40_000)
linksim.plot(errors, "ber")
