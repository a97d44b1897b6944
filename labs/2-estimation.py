# %% [markdown]
# # Lab 2: LMMSE, and what an estimate is worth
#
# **Duration:** about 90 minutes. **You need:** lab 1, and products and inverses of matrices.
#
# Least squares knows nothing about the channel before the pilots come. Here you build an estimator
# that does, for several antennas at each end. Then you turn its error into a loss of rate, and test
# that bound against the simulated link.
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

lab = Lab(2, name="", student_id="")
link = lab.link
link

# %%
lab.diagram()

# %% [markdown]
# ## Several antennas
#
# With $M$ transmit antennas and $N$ receive antennas, the gain becomes an $N \times M$ matrix $H$
# with independent entries of unit variance, and $y = H x + n$. This is a *MIMO* link. The power $P$
# is the sum over the transmit antennas. Write the $L_p$ pilot vectors side by side as $X$, and what
# arrives as
#
# $$
# Y = H X + W,
# $$
#
# where $W$ is the noise. Least squares gives $Y X^H (X X^H)^{-1}$, with $X^H$ for the conjugate
# transpose.
#
# **Question 1.** Guessing $\hat H = 0$, without a look at the pilots, gives an error of 1 per
# entry. Predict: can least squares do worse than that? Then run the cell, and explain what you see.

# %% [markdown]
# **Answer 1.** *Double-click, and write here.*

# %%
snrs = np.arange(-10, 21, 5)
linksim.plot(linksim.sweep(link, estimator=["ls", "lmmse"], snr_db=snrs, only="mse"))

# %% [markdown]
# ## The LMMSE estimator
#
# Take one row $h$ of $H$, and the row $y = h X + w$ that its antenna receives. Among all linear
# estimates $\hat h = y A$, we want the one of least mean squared error: the *LMMSE* estimate. If
# its error were correlated with $y$, we could predict part of the error from $y$ and subtract it.
# So the best $A$ leaves no such correlation:
#
# $$
# E[y^H (h - y A)] = 0 \quad \Rightarrow \quad E[y^H y] \, A = E[y^H h].
# $$
#
# The entries of $h$ and $w$ are independent, with unit variance. So $E[y^H y] = X^H X + I$ and
# $E[y^H h] = X^H$. All rows have the same $A$, which gives
#
# $$
# \hat H = Y (X^H X + I)^{-1} X^H = Y X^H (X X^H + I)^{-1}.
# $$
#
# To see that the two forms agree, multiply out $X^H (X X^H + I) = (X^H X + I) X^H$. The second is
# least squares with an identity added. That matters little for strong pilots, and pulls the
# estimate toward zero for weak ones.
#
# linksim's pilots are orthogonal, and the antennas share their energy $E_p = P L_p$, so
# $X X^H = (E_p / M) I$. The error of each entry then has the variance
#
# $$
# \sigma^2 = \frac{1}{1 + E_p / M}.
# $$
#
# The error is uncorrelated with the estimate, so their variances add up to that of $H$: the
# estimate has $1 - \sigma^2$.
#
# ### Exercise 1: write it
#
# `received` is [lanes, rx, pilots], where the *lanes* are independent copies of the link. `pilots`
# is [tx, pilots], and need not be orthogonal. Return the estimates, [lanes, rx, tx]. NumPy's `@`
# works along the last two axes, so you need no loop.


# %%
def lmmse(received, pilots):
    return None


lab.check(1, lmmse)

# %% [markdown]
# That is all that linksim asks of an estimator. `compare` runs yours and two built-in ones on the
# very same channels and noise.

# %%
if lab.solved(1):
    schemes = {"yours": {"estimator": lmmse}, "LMMSE": {}, "least squares": {"estimator": "ls"}}
    results = linksim.compare(link, schemes)
    print(results[["mse", "mse_stderr", "rate", "rate_stderr"]].to_pandas().round(4))

# %% [markdown]
# ## From an error to a rate
#
# The *rate* is the number of bits per symbol that a good code can carry without errors, over many
# blocks. If the receiver knows $H$, and each antenna sends with the power $P / M$, it is
#
# $$
# C(P) = E \log_2 \det \left( I + \frac{P}{M} H H^H \right).
# $$
#
# Our receiver knows only $\hat H$. Split the data's path into what it knows and what it does not:
#
# $$
# y = \hat H x + (H - \hat H) x + n.
# $$
#
# At each receive antenna the first term has the power $P (1 - \sigma^2)$. The second has
# $P \sigma^2$, and is uncorrelated with the first, so the receiver can treat it as more noise. Of
# all such noises Gaussian noise is the worst. So the link does at least as well as one with a
# *known* channel at a lower, *effective SNR* $\rho$. Only $L - L_p$ of a block's $L$ symbols carry
# data, and so
#
# $$
# \text{rate} \ge \frac{L - L_p}{L} \, C(\rho).
# $$
#
# ### Exercise 2: the effective SNR
#
# The data has the `power` $P$, and the estimate has the `error` $\sigma^2$. Return $\rho$: the
# ratio of the power that arrives through $\hat H$ to the power of everything else.


# %%
def effective_snr(power, error):
    return None


lab.check(2, effective_snr)

# %% [markdown]
# Your formula now makes a bound, and linksim judges it against the rate that it measures from the
# samples. "equal" means within four standard errors. The measured rate is that of a receiver which
# treats the error as noise, so a correct bound meets it.


# %%
def my_bound(link):
    error = 1 / (1 + link.power * link.pilot_length / link.tx_antennas)
    snr_db = 10 * np.log10(effective_snr(link.power, error))
    known = linksim.Link(tx_antennas=2, rx_antennas=2, csi="perfect", snr_db=snr_db)
    return (1 - link.pilot_length / link.block_length) * linksim.bounds(known).lower_bound.item()


if lab.solved(2):
    judged = linksim.sweep(link, bound=my_bound, snr_db=snrs)
    print(judged[["rate", "rate_stderr", "own_bound", "own_bound_verdict"]].to_pandas().round(3))

# %% [markdown]
# ### Exercise 3: the loss in dB
#
# How many dB below `snr_db` is the effective SNR of your link? Give two decimals. `link.power` is
# $P$.

# %%
loss_db = None

lab.check(3, loss_db)

# %% [markdown]
# ## Two losses
#
# Knowledge of the channel is called *channel state information* (CSI). Beside perfect CSI, an
# estimate loses twice: its pilots take time, and its error adds noise.


# %%
def rates(block_length=10):
    figure, axes = plt.subplots(figsize=(7.6, 4), layout="constrained")
    curves = linksim.bounds(
        link, csi=["perfect", "estimated"], snr_db=snrs, block_length=block_length
    )
    linksim.plot(curves, ax=axes)
    return figure


lab.slider(rates, block_length=(6, 100, 2))

# %% [markdown]
# **Question 2.** Lengthen the block. Which of the two losses goes away, and why does the other
# stay? How can you tell them apart in the plot?

# %% [markdown]
# **Answer 2.** *Double-click, and write here.*

# %% [markdown]
# **Question 3.** Show that $P / \rho$ tends to $1 + M / L_p$ as the power grows. How many dB is
# that for your link? Why does more power not close this gap?

# %% [markdown]
# **Answer 3.** *Double-click, and write here.*

# %% [markdown]
# ## What you have learnt
#
# LMMSE weighs the pilots against what is known beforehand, and never does worse than guessing. Its
# error acts as noise that grows with the data's power, and one number, the effective SNR, sums up
# the damage.
#
# **Reading.** Sections II-B and II-C of Zhou, Sadeghi, Lamahewa and Durrani, *Design Guidelines for
# Training-based MIMO Systems with Feedback* (arXiv 0903.0443) give the estimator, this lower bound
# and an upper one. The page *Validation* of linksim's manual says how a rate is measured from
# samples.
#
# Save the notebook before you hand it in. This cell shows how it stands.

# %%
lab.summary()
