# %% [markdown]
# # Lab 6: an ageing channel, and your own feedback policy
#
# **Aims.** Measure what an old report is worth, and write a precoder that allows for its age.
#
# ## Theory
#
# A real channel drifts. In the Gauss-Markov model, each block keeps a part of the last one:
#
# $$H_{k+1} = a H_k + \sqrt{1 - a^2}\, W_k,$$
#
# where $W_k$ is a fresh channel. A report from an earlier block is *stale*. It still points toward
# the strong modes, but less and less well. The transmitter can discard it, or use it as if it were
# fresh, or do something wiser.
#
# ## Predict
#
# Can using an old report be worse than having none? If so, after how many blocks of 20 symbols,
# for $a = 0.9$?

# %%
import checks
import numpy as np

import linksim

link = checks.AGEING
link


# %%
def timeline(delay=36):
    rate = linksim.simulate(link, delay=delay).rate.item()
    title = f"delay = {delay}: {rate:.3f} bit per channel use"
    return linksim.plot(linksim.trace(link, blocks=10, delay=delay, title=title))


checks.slider(timeline, delay=(0, 160, 4))

# %%
linksim.plot(linksim.sweep(link, stale_reports=["discard", "use"], delay=[0, 56, 116, 196]))

# %% [markdown]
# ## Exercise 1: how much is left?
#
# What share of the channel's *power* does a report that is `age` blocks old still predict?


# %%
def confidence(a, age):
    return None


checks.confidence(confidence)

# %% [markdown]
# ## A policy
#
# A policy gets the reported estimates of many independent links at once, [lanes, rx, tx], and
# returns a precoder for each, [lanes, tx, streams]. linksim scales it to the power budget. The
# `context` holds `power`, `noise`, `confidence` and `link`. This one water-fills on the report as
# if it were fresh, like `stale_reports="use"`.
# The notice is expected: the theory cannot know your policy.


# %%
def stale(estimate, context):
    gains, modes = np.linalg.eigh(estimate.conj().mT @ estimate)
    powers = linksim.waterfill(gains / context.noise, context.power)
    return modes * np.sqrt(powers)[:, None, :]


linksim.simulate(link, policy=stale)[["rate", "rate_stderr", "report_age"]].to_pandas()

# %% [markdown]
# ## Exercise 2: beat it
#
# Write a policy that beats both `stale` and no feedback on `link`. A hint: `stale` gives two of
# the four modes no power at all. How sure can the transmitter be that they are still dead?


# %%
def wiser(estimate, context):
    return None


checks.policy(wiser)

# %% [markdown]
# How near do you come to linksim's own predictor, `stale_reports="predict"`? Does your policy still
# hold up at a delay of 0, and of 1000?
