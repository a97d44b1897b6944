# %% [markdown]
# # Lab 3: power and time between pilots and data
#
# **Duration:** about 90 minutes. **You need:** lab 2, and finding a minimum by a derivative.
#
# Pilots carry no data, yet without them no data gets through. In this lab you design them: their
# shape, their share of the energy, and their number.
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

lab = Lab(3, name="", student_id="")
link = lab.link
link

# %% [markdown]
# A block has two budgets: $L$ symbols of time, and the energy $P L$. The pilots take $L_p$ symbols,
# and leave $L_d = L - L_p$ for the data. The data gets the share $\alpha$ of the energy, so its
# power is $P_d = \alpha P L / L_d$. The pilots get the rest, $E_p = (1 - \alpha) P L$.

# %%
lab.diagram()

# %% [markdown]
# ## The pilots' shape
#
# The pilot matrix $X$ has a row for each of the $M$ transmit antennas, and a column for each pilot
# symbol. The LMMSE estimate of lab 2 has the error covariance $(X X^H + I)^{-1}$. If $X X^H$ has
# the eigenvalues $\lambda_i$, the mean error of an entry is
#
# $$
# \sigma^2 = \frac{1}{M} \sum_{i=1}^{M} \frac{1}{1 + \lambda_i},
# \qquad \sum_{i=1}^{M} \lambda_i = E_p.
# $$
#
# The function $1 / (1 + \lambda)$ is convex: taking energy from a weak direction costs more than it
# gains in a strong one. So all $\lambda_i$ should be equal, which means $X X^H = (E_p / M) I$. The
# rows must be *orthogonal*, and that takes at least $M$ pilot symbols.
#
# Letting the antennas take turns would do. But an amplifier has a peak power, so we would rather
# have all of them work all the time, at one level.
#
# ### Exercise 1: orthogonal pilots
#
# Return a matrix of `link.tx_antennas` by `link.pilot_length`, whose rows are orthogonal and whose
# entries all have the same magnitude. It must work for any length from $M$ up. linksim scales it to
# the energy $E_p$. A hint: think of tones, each with a different whole number of cycles.


# %%
def my_pilots(link):
    return None


lab.check(1, my_pilots)

# %% [markdown]
# The link now sends your pilots. Beside them run careless ones, of the same energy but with random
# phases.


# %%
def careless(link):
    phases = np.random.default_rng(1).random((link.tx_antennas, link.pilot_length))
    return np.exp(2j * np.pi * phases)


if lab.solved(1):
    results = linksim.sweep(link, pilot_matrix={"yours": my_pilots, "careless": careless})
    print(results[["mse", "mse_theory", "rate", "rate_stderr"]].to_pandas().round(3))

# %% [markdown]
# ## Their energy
#
# Put $\sigma^2 = 1 / (1 + E_p / M)$ into the effective SNR of lab 2:
#
# $$
# \rho = \frac{P_d (1 - \sigma^2)}{1 + P_d \sigma^2} = \frac{P_d E_p}{M + M P_d + E_p}.
# $$
#
# It is zero if either part gets no energy. The rate grows with $\rho$, so we minimise
#
# $$
# \frac{1}{\rho} = \frac{1}{P_d} + \frac{M}{E_p} + \frac{M}{P_d E_p}.
# $$
#
# Write $E = P L$, and use $1 / (\alpha (1 - \alpha)) = 1 / \alpha + 1 / (1 - \alpha)$ in the last
# term. Then
#
# $$
# \frac{1}{\rho} = \frac{L_d}{E^2} \left( \frac{A}{\alpha} + \frac{B}{1 - \alpha} \right), \qquad
# A = M + E, \quad B = M + \frac{M E}{L_d}.
# $$
#
# The derivative vanishes where $A / \alpha^2 = B / (1 - \alpha)^2$.
#
# **Question 1.** Equal power on all symbols means $\alpha = L_d / L$. Predict: is the best $\alpha$
# above or below that? Where does it go at very low SNR? Then use the sliders, and explain the
# second answer from $A$ and $B$.

# %% [markdown]
# **Answer 1.** *Double-click, and write here.*


# %%
def rate_against_alpha(alpha=0.9, snr_db=5):
    curve = linksim.bounds(link, alpha=np.linspace(0.02, 0.98, 49), snr_db=snr_db)
    rate = linksim.simulate(link, alpha=alpha, snr_db=snr_db).rate.item()
    figure, axes = plt.subplots(figsize=(6.5, 3.5), layout="constrained")
    axes.plot(curve.alpha, curve.lower_bound, label="theory")
    axes.plot(alpha, rate, "k*", markersize=12, label=f"simulated: {rate:.3f}")
    axes.set(xlabel=r"the data's share of the energy, $\alpha$", ylabel="rate (bit per symbol)")
    axes.legend(loc="lower center")
    return figure


lab.slider(rate_against_alpha, alpha=(0.05, 0.95, 0.05), snr_db=(-20, 30, 5))

# %% [markdown]
# ### Exercise 2: the best split
#
# Solve the last equation for $\alpha$, and give its value for your link to two decimals.
# `link.power` is $P$. To test it, note that `linksim.bounds` sweeps any key that is given a list,
# and that a result's `idxmax()` tells where it peaks.

# %%
best_alpha = None

lab.check(2, best_alpha)

# %% [markdown]
# ## Their number
#
# The rate is $(L_d / L) \, C(\rho)$, where $C$ grows like a logarithm. So time counts in front of
# the logarithm, and energy only inside it. The estimate depends on the pilots' energy alone. If
# they may be louder than the data, a further pilot symbol therefore brings nothing that power could
# not bring more cheaply.
#
# Some amplifiers cannot send the pilots louder. In linksim that is `alpha="equal"`, while
# `"closed-form"` is the formula that you have just found.

# %%
lengths = [4, 9, 14, 19, 24]
linksim.plot(linksim.sweep(link, alpha=["closed-form", "equal"], pilot_length=lengths))

# %% [markdown]
# **Question 2.** One curve only falls, and the other has a peak. Explain both. Why do they nearly
# touch at one length?

# %% [markdown]
# **Answer 2.** *Double-click, and write here.*

# %% [markdown]
# ### Exercise 3: the best length at equal power
#
# The plot skips most lengths. Which is the best one for your link with `alpha="equal"`? Use
# `lower_bound` of `linksim.bounds`, which has no noise.

# %%
best_pilot_length = None

lab.check(3, best_pilot_length)

# %% [markdown]
# ## All of it at once
#
# `linksim.optimize` searches both. It shows the best design at equal power, the guideline of the
# paper below, and the numerical optimum. `gain` is in percent.

# %%
design = linksim.optimize(link.replace(pilot_length="optimal", snr_db=15))
design[["pilot_length", "alpha", "rate", "gain"]].to_pandas().round(2)

# %% [markdown]
# **Question 3.** Run that at -5 dB and at 25 dB too. How does the design at equal power make up for
# a low SNR? How many dB louder than the data are the best pilots there?

# %% [markdown]
# **Answer 3.** *Double-click, and write here.*

# %% [markdown]
# ## What you have learnt
#
# Pilots should be orthogonal. With free power, send one for each transmit antenna, and split the
# energy by the formula. With equal power, send more of them, and lose a little.
#
# **Reading.** Section III-A and Table I of Zhou, Sadeghi, Lamahewa and Durrani, *Design Guidelines
# for Training-based MIMO Systems with Feedback* (arXiv 0903.0443). The result is from Hassibi and
# Hochwald, *How much training is needed in multiple-antenna wireless links?* (2003).
#
# Save the notebook before you hand it in. This cell shows how it stands.

# %%
lab.summary()
