# %% [markdown]
# # Lab 2: LMMSE against least squares, and an estimate's worth in bits
#
# **Aims.** Build the LMMSE estimator, see where it beats least squares, and turn an estimation
# error into a loss of rate.
#
# ## Theory
#
# With pilots $X$ (transmit antennas by pilot symbols), the receiver sees $Y = H X + N$. Least
# squares gives $Y X^H (X X^H)^{-1}$. The *linear minimum mean square error* (LMMSE) estimator also
# knows that the entries of $H$ have unit variance, and gives
#
# $$\hat H = Y X^H (X X^H + I)^{-1}.$$
#
# Its error has some variance $\sigma^2$ per entry, and is independent of $\hat H$, whose entries
# then have variance $1 - \sigma^2$. Data arrives as $y = \hat H x + (H - \hat H) x + n$, and the
# receiver can only treat the middle term as more noise.
#
# ## Predict
#
# Guessing $\hat H = 0$ gives an error of 1. Can least squares do worse than that? Can LMMSE?

# %%
import checks
import matplotlib.pyplot as plt
import numpy as np

import linksim

link = linksim.Link(tx_antennas=2, rx_antennas=2, block_length=10, pilot_length=2, alpha="equal")
snrs = np.arange(-10, 21, 5)

least_squares_errors = []
for snr_db in snrs:
    pilots = linksim.trace(link, blocks=200, snr_db=snr_db).isel(symbol=slice(2))
    x, y, channel = pilots.x.values.mT, pilots.y.values.mT, pilots.channel.values[:, 0]
    least_squares_errors.append(np.mean(abs(y @ np.linalg.pinv(x) - channel) ** 2))

_, axes = plt.subplots(figsize=(7, 4))
axes.semilogy(snrs, least_squares_errors, "s--", label="least squares")
axes.semilogy(snrs, linksim.sweep(link, snr_db=snrs).mse, "o-", label="LMMSE")
axes.set(xlabel="SNR (dB)", ylabel="estimation error per entry")
axes.legend()
plt.show()

# %% [markdown]
# ## Exercise 1: the LMMSE estimator
#
# `x` is [tx, pilots] and `y` is [rx, pilots]. Return the estimate, [rx, tx].


# %%
def lmmse(x, y):
    return None


checks.lmmse(lmmse)

# %% [markdown]
# ## What the estimate is worth
#
# The points are measured from every simulated sample, and the lines are theory. Estimated CSI
# loses twice: pilots take time, and the error adds noise. Lengthen the block. Which of the two
# losses goes away?


# %%
def rates(block_length=10):
    results = linksim.sweep(
        link, csi=["perfect", "estimated"], snr_db=snrs, block_length=block_length, blocks=4000
    )
    return linksim.plot(results)


checks.slider(rates, block_length=(4, 100, 2))

# %% [markdown]
# ## Exercise 2: the effective SNR
#
# One antenna sends data at `power`, and the estimate has the error variance `error`. Return the
# ratio of the power that arrives through $\hat h$ to the power of everything else.


# %%
def effective_snr(power, error):
    return None


checks.effective_snr(effective_snr)

# %% [markdown]
# Put in this link's error, $1 / (1 + \text{power})$, and let the power grow. How many dB does the
# estimate cost? Find that gap in the plot, with a long block.
