# %% [markdown]
# # Lab 6: an ageing channel, and your own feedback policy
#
# **Duration:** about 2 hours. **You need:** lab 4.
#
# In lab 4, a report died with its block. A real channel drifts, so an old report is partly right.
# You measure what it is worth, find the age at which it starts to do harm, and write a precoder
# that allows for its age.
#
# Put your name and ID into the cell below: the ID sets the numbers of your link. Run the cells in
# order, with Shift+Enter.
#
# **When you reopen this notebook,** choose *Run > Run All Cells*. Your work is saved, but until
# then its sliders show "model not found", and its exercises do not count as solved.

# %%
import numpy as np

import linksim
from linksim.course import Lab

lab = Lab(6, name="", student_id="")
link = lab.link
link

# %%
lab.diagram()

# %% [markdown]
# ## A channel with memory
#
# In the *Gauss-Markov* model, each block keeps a part of the last one's channel:
#
# $$
# H_{k+1} = a H_k + \sqrt{1 - a^2} \, W_{k+1}.
# $$
#
# Each $W$ is a fresh channel, and $a$ is the key `block_correlation`. The two weights keep the
# variance at 1. Apply this twice:
#
# $$
# H_2 = a^2 H_0 + \sqrt{1 - a^2} \, (a W_1 + W_2).
# $$
#
# The last term is Gaussian, with the variance $(1 - a^2)(a^2 + 1) = 1 - a^4$. Going on in this way,
#
# $$
# H_k = a^k H_0 + \sqrt{1 - a^{2k}} \, W,
# $$
#
# with a $W$ that is independent of $H_0$. A report from an earlier block is *stale*, and $k$ is its
# *age*.
#
# ### Exercise 1: how much is left?
#
# What share of the channel's *power* does a report that is `age` blocks old still predict? We call
# it the *confidence*.


# %%
def confidence(a, age):
    return None


lab.check(1, confidence)

# %% [markdown]
# `linksim.channels` draws histories of the link's channel. Their squared correlation with the first
# block should be your formula.

# %%
if lab.solved(1):
    history = linksim.channels(link, lanes=5000, blocks=9).channel.values
    for age in (1, 2, 4, 8):
        measured = abs(np.mean(history[:, age] * history[:, 0].conj())) ** 2
        yours = confidence(link.block_correlation, age)
        print(f"age {age}: measured {measured:.2f}, yours {yours:.2f}")

# %% [markdown]
# ## Use it, or drop it?
#
# With `stale_reports="discard"`, the transmitter sends *blind*, with equal power on every antenna,
# unless it has a report of this very block. With `"use"`, it water-fills on the newest report as if
# that were fresh. The timeline shows which report serves which symbols.


# %%
def timeline(delay=36):
    rate = linksim.simulate(link, delay=delay, only="rate").rate.item()
    title = f"delay = {delay}: {rate:.3f} bit per channel use"
    return linksim.plot(linksim.trace(link, blocks=10, delay=delay, title=title))


lab.slider(timeline, delay=(0, 160, 4))

# %% [markdown]
# **Question 1.** Predict: can using an old report be worse than having none? Then run the next
# cell. Why does the curve for `"discard"` have a corner, and at exactly which delay?

# %% [markdown]
# **Answer 1.** *Double-click, and write here.*

# %%
delays = [0, 4, 8, 12, 16, 20, 28, 36, *range(56, 217, 20)]
linksim.plot(linksim.sweep(link, stale_reports=["discard", "use"], delay=delays, only="rate"))

# %% [markdown]
# ### Exercise 2: break even
#
# A report leaves after the 4 pilots of a block of 20 symbols. So with `delay = 20 * k - 4` it
# arrives just as a block begins, and all data is sent on a report of the age $k$. What is the least
# age at which your link does worse than one without feedback?

# %%
break_even_age = None

lab.check(2, break_even_age)

# %% [markdown]
# ## Hedging
#
# Why can a report hurt? Given $H_0$, and with the confidence $c$, the mean gain along a unit vector
# $v$ is
#
# $$
# E \|H_k v\|^2 = c \, \|H_0 v\|^2 + (1 - c) N,
# $$
#
# for $N$ receive antennas. With four transmit antennas and $N = 2$, there are two directions in
# which $H_0 v = 0$. Water-filling gives them no power, although by now each has the mean gain
# $(1 - c) N$.
#
# As $c$ tends to 0, all directions have the same mean gain, so any choice of them brings the same
# mean power. But the rate is a concave function of that power, and so it suffers from variation.
# Four directions that fade independently vary less than two do. That is *diversity*, and
# water-filling on a stale report gives it up for a gain that is no longer there.
#
# So the best powers are those of water-filling at $c = 1$, and equal at $c = 0$. In between, the
# transmitter should *hedge*.
#
# A *policy* gets the reports of many independent copies of the link, the *lanes*, as [lanes, rx,
# tx]. It returns a precoder for each, [lanes, tx, streams], and linksim scales that to the budget.
# This one does what `"use"` does.


# %%
def stale(estimate, context):
    gains, directions = np.linalg.eigh(estimate.conj().mT @ estimate)
    powers = linksim.waterfill(gains / context.noise, context.power)
    return directions * np.sqrt(powers)[:, None, :]


# %% [markdown]
# ### Exercise 3: beat it
#
# Write a policy that clearly beats both `stale` and no feedback on your link. Besides `power` and
# `noise`, the `context` has the `confidence`, and the `link` with its keys. Leave `context.hedge`
# alone: it is linksim's own answer.


# %%
def wiser(estimate, context):
    return None


lab.check(3, wiser)

# %% [markdown]
# Now see how your policy holds up at other delays, beside linksim's own `"predict"`. All four run
# on the same channels, so their small differences are sharp.

# %%
if lab.solved(3):
    schemes = {
        "no feedback": {"feedback": "none"},
        "stale": {"policy": stale},
        "yours": {"policy": wiser},
        "predict": {"stale_reports": "predict"},
    }
    results = linksim.compare(link, schemes, delay=[16, 56, 96, 196, 396], blocks=5000, only="rate")
    print(results.rate_difference.to_pandas().round(2))

# %% [markdown]
# **Question 2.** The table has each scheme's gain over no feedback, in bits. Describe your policy.
# At which delays does it fall short of `"predict"`, and is it too bold or too timid there?

# %% [markdown]
# **Answer 2.** *Double-click, and write here.*

# %% [markdown]
# **Question 3.** Measure the harm of a very old report, `delay=396`, at -5, 10 and 25 dB. Do it
# again with `rx_antennas=4`. Explain both trends.

# %% [markdown]
# **Answer 3.** *Double-click, and write here.*

# %% [markdown]
# ## What you have learnt
#
# A report's worth falls geometrically with its age. Trusting it fully can be worse than having
# none, since that gives up diversity. A transmitter that knows how much it knows need never lose.
#
# **Reading.** The page *Feedback* of linksim's manual gives the method of `"predict"`. Love, Heath,
# Santipach and Honig, *What is the Value of Limited Feedback for MIMO Channels?* (2004), is an
# overview of precoding on imperfect reports.
#
# Save the notebook before you hand it in. This cell shows how it stands.

# %%
lab.summary()
