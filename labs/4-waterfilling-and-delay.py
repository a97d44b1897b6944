# %% [markdown]
# # Lab 4: water-filling and feedback delay
#
# **Aims.** Share power over a channel's modes, and see what a late report costs.
#
# ## Theory
#
# The singular value decomposition turns a MIMO channel into parallel *modes* with power gains
# $g_i$. A transmitter that knows them maximises $\sum_i \log_2(1 + g_i p_i)$ with
#
# $$p_i = \max(\mu - 1 / g_i,\ 0),$$
#
# where the *water level* $\mu$ is set so that the powers add up to the budget. It learns the
# modes from a report, which leaves the receiver when the pilots end and takes $d$ symbols. Until
# then it sends *blind*, with equal power on every antenna.
#
# ## Predict
#
# How many modes get power at very low SNR, and at very high SNR? Where does feedback help most?

# %%
import checks
import matplotlib.pyplot as plt
import numpy as np

import linksim

channel = linksim.trace(linksim.Link(), blocks=1, seed=2).channel.values[0, 0]
gains = np.linalg.svd(channel, compute_uv=False) ** 2


def water(snr_db=0):
    figure, axes = plt.subplots(figsize=(7, 3.2), layout="constrained")
    modes, powers = ["1", "2", "3", "4"], linksim.waterfill(gains, 10 ** (snr_db / 10))
    axes.bar(modes, 1 / gains, color="0.4", label="floor, $1 / g$")
    axes.bar(modes, powers, bottom=1 / gains, color="#8FC3E6", hatch="//", label="power")
    axes.set(xlabel="mode", ylabel="power (noise powers)")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    plt.close(figure)
    return figure


checks.slider(water, snr_db=(-10, 20, 2))

# %% [markdown]
# ## Exercise 1: pour the water
#
# Return the power of each mode, in the order of `gains`, without calling `linksim.waterfill`.


# %%
def waterfill(gains, power):
    return None


checks.waterfilling(waterfill)

# %% [markdown]
# ## The report takes time
#
# This link has four transmit and two receive antennas, so a blind transmitter wastes half of its
# power on directions that nobody hears. Move the delay past the end of the block.

# %%
link = linksim.Link(rx_antennas=2, pilot_length=4, snr_db=0, feedback="gain")


def timeline(delay=20):
    rate = linksim.simulate(link, delay=delay).rate.item()
    title = f"delay = {delay}: {rate:.3f} bit per channel use"
    return linksim.plot(linksim.trace(link, blocks=3, delay=delay, title=title))


checks.slider(timeline, delay=(0, 140, 4))

# %%
linksim.plot(linksim.sweep(link, snr_db=[-5, 0, 5, 10, 15], delay=[0, 20, 96]))

# %% [markdown]
# ## Exercise 2: half the gain
#
# At what delay does `link` keep exactly half of what feedback gains at no delay? Reason it out
# first, then sweep.

# %%
half_gain_delay = None

checks.half_gain_delay(half_gain_delay)

# %% [markdown]
# Draw the last plot again with `rx_antennas=4`. Why do the curves now meet at high SNR?
