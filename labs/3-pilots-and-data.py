# %% [markdown]
# # Lab 3: power and time between pilots and data
#
# **Aims.** Find how much of a block's energy the pilots deserve, and how many pilots to send.
#
# ## Theory
#
# A block of $L$ symbols has the energy $P L$. The data gets the share $\alpha$, spread over
# $L - L_p$ symbols, and the $L_p$ pilots get the rest. The estimate depends on the pilots'
# *energy* alone, as long as there is a pilot for each transmit antenna. With the effective SNR
# $\rho$ of lab 2, the rate grows like
#
# $$\frac{L - L_p}{L} \log_2 (1 + \rho).$$
#
# So time counts in front of the logarithm, and energy only inside it.
#
# ## Predict
#
# This link has 4 pilots in 40 symbols. Equal power on all of them means $\alpha = 0.9$. Is the
# best $\alpha$ above or below that? Where does it go at very low SNR?

# %%
import checks
import numpy as np

import linksim

link = linksim.Link(block_length=40, pilot_length=4, snr_db=5)


def rate_against_alpha(alpha=0.9, snr_db=5):
    curve = linksim.bounds(link, alpha=np.linspace(0.02, 0.98, 49), snr_db=snr_db)
    rate = linksim.simulate(link, alpha=alpha, snr_db=snr_db).rate.item()
    figure = linksim.plot(curve)
    figure.axes[0].plot(alpha, rate, "k*", markersize=12)
    figure.axes[0].set_title(f"The star is simulated: {rate:.3f} bit at alpha = {alpha:.2f}")
    return figure


checks.slider(rate_against_alpha, alpha=(0.05, 0.95, 0.05), snr_db=(-20, 30, 5))

# %% [markdown]
# ## Exercise 1: the best split
#
# Find the best $\alpha$ of `link` to two decimals. `linksim.bounds` sweeps any key that is given
# a list, and a result's `idxmax()` tells where it peaks.

# %%
best_alpha = None

checks.best_alpha(best_alpha)

# %% [markdown]
# ## How many pilots?
#
# Some amplifiers cannot send the pilots louder. Before you run this: does that call for more
# pilots or for fewer?

# %%
results = linksim.sweep(link, alpha=["closed-form", "equal"], pilot_length=[4, 9, 14, 19, 24])
linksim.plot(results)

# %% [markdown]
# ## Exercise 2: the best length at equal power
#
# The plot skips some lengths. Which is the best one for `alpha="equal"`?

# %%
best_pilot_length = None

checks.equal_power_pilots(best_pilot_length)

# %% [markdown]
# ## All of it at once
#
# `linksim.optimize` answers both questions. Try it at -5 dB and at 25 dB: when is it worth
# sending the pilots louder?

# %%
linksim.optimize(link.replace(snr_db=15))[["pilot_length", "alpha", "rate", "gain"]].to_pandas()
