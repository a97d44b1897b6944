# %% [markdown]
# # Lab 8: rate adaptation and HARQ on stale reports
#
# **Duration:** about 2 hours. **You need:** labs 1 and 6.
#
# So far, *rate* has meant what a code reaches over very many blocks. Nobody waits that long. A real
# link sends a packet in each block, and must choose its size from an old report. You work out the
# risk, write the rule that makes the best of it, and see what sending a lost packet again can save.
#
# Put your name and ID into the cell below: the ID sets the numbers of your link. Run the cells in
# order, with Shift+Enter.
#
# **When you reopen this notebook,** choose *Run > Run All Cells*. Your work is saved, but until
# then its sliders show "model not found", and its exercises do not count as solved.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import ncx2

import linksim
from linksim.course import Lab

lab = Lab(8, name="", student_id="")
link = lab.link
link

# %%
lab.diagram()

# %% [markdown]
# ## Packets and goodput
#
# Your link has one antenna at each end, the power $P$, and a receiver that knows its gain $h$. A
# packet fills one block, with $R$ bits in each symbol. With an ideal code, it is decoded if
#
# $$
# \log_2 (1 + P |h|^2) \ge R, \quad \text{that is, if} \quad |h|^2 \ge u = \frac{2^R - 1}{P}.
# $$
#
# Otherwise all of it is lost. The *goodput* is the number of bits per symbol that arrive, and
# `bler` is the share of packets that are lost.
#
# The obvious rule takes the reported power gain $g$, and sends at the rate $\log_2 (1 + P g)$. With
# a *margin*, it pretends that the SNR is some dB lower. Your reports are two blocks old.
#
# **Question 1.** The channel changes by little in two blocks. Predict: what share of the packets is
# lost without a margin? Then use the sliders, and explain it. What does the best margin do as the
# delay grows?

# %% [markdown]
# **Answer 1.** *Double-click, and write here.*


# %%
def margins(delay=40, result="goodput"):
    results = linksim.sweep(link, rate_margin_db=range(11), delay=delay, blocks=10_000)
    return linksim.plot(results, result)


lab.slider(margins, delay=(20, 200, 20), result=["goodput", "bler"])

# %% [markdown]
# ## The risk of a rate
#
# From lab 6, a report $h_0$ that is $k$ blocks old predicts the share $c = a^{2k}$ of the channel's
# power, where $a$ is the `block_correlation`:
#
# $$
# h = \sqrt c \, h_0 + \sqrt{1 - c} \, w.
# $$
#
# Given the report, the real and the imaginary part of $h$ are Gaussian, each with the variance
# $(1 - c) / 2$. Their squared means add up to $c g$, with $g = |h_0|^2$. Divide by that variance:
#
# $$
# z = \frac{2 |h|^2}{1 - c}
# $$
#
# is the sum of two squared Gaussians of unit variance. Its law is the *non-central chi-squared*
# with 2 degrees of freedom. The non-centrality $\lambda$ is the sum of their squared means, scaled
# in the same way. SciPy has its distribution function as `ncx2.cdf(z, 2, noncentrality)`.
#
# Here is the density of the present gain, for three values of the report. The area to the left of a
# report's own value is the risk of taking it at its word.

# %%
share = link.block_correlation**4
present, scale = np.linspace(0, 5, 400), 2 / (1 - share)
_, axes = plt.subplots(figsize=(6.5, 3), layout="constrained")
for reported, style in ((0.2, "-"), (1, "--"), (2.5, "-.")):
    density = scale * ncx2.pdf(scale * present, 2, scale * share * reported)
    (line,) = axes.plot(present, density, style, label=f"reported: {reported}")
    axes.fill_between(present, density, where=present < reported, color=line.get_c(), alpha=0.2)
axes.set(xlabel="present gain, $|h|^2$", ylabel="density", xlim=(0, 5), ylim=(0, None))
axes.legend()
plt.show()

# %% [markdown]
# ### Exercise 1: the chance of a loss
#
# Return the probability that a packet of this `rate` is lost, given the reported `gain` $g$, the
# `share` $c$ and the `power` $P$. `rate` and `gain` may be arrays that broadcast.


# %%
def loss_probability(rate, gain, share, power):
    return None


lab.check(1, loss_probability)

# %% [markdown]
# Test it against the link. Under a margin of 3 dB, each packet has a risk of its own, and their
# mean should be the `bler` that linksim counts.

# %%
if lab.solved(1):
    gains = np.random.default_rng(0).exponential(size=50_000)
    risks = loss_probability(np.log2(1 + link.power * gains / 10**0.3), gains, share, link.power)
    counted = linksim.simulate(link, 100_000, rate_margin_db=3, only="bler")
    print(f"yours {risks.mean():.3f}")
    print(f"counted {counted.bler.item():.3f} +/- {counted.bler_stderr.item():.3f}")

# %% [markdown]
# ## The best rate
#
# A packet of the rate $R$ brings, on average,
#
# $$
# G(R) = R \, \big( 1 - \Pr(\text{loss} \mid g) \big).
# $$
#
# That is zero at $R = 0$, and again for a very large $R$. This packet's rate has no effect on later
# ones, so the best rule maximises $G$ for each report on its own.
#
# ### Exercise 2: your rate policy
#
# A *rate policy* gets the reported channels of many independent copies of the link, the *lanes*, as
# [lanes, 1, 1]. It returns a rate for each lane. `context.age_blocks` is $k$, and `context.link`
# has `power` and `block_correlation`. Beat every fixed margin. A grid of some 40 rates up to 8 bits
# is fine enough.


# %%
def choose_rate(estimate, context):
    return None


lab.check(2, choose_rate)

# %% [markdown]
# Real links seldom know $a$. They use an *outer loop*, which raises the margin after each loss and
# lowers it a little after each success, until a target share is lost. Here it runs beside your
# policy.

# %%
if lab.solved(2):
    schemes = {
        "no margin": {},
        "3 dB": {"rate_margin_db": 3},
        "outer loop": {"target_bler": 0.1},
        "yours": {"rate_policy": choose_rate},
    }
    results = linksim.compare(link, schemes, only=["goodput", "bler", "rate"])
    print(results[["rate", "goodput", "goodput_stderr", "bler"]].to_pandas().round(3))

# %% [markdown]
# **Question 2.** The best policy loses quite a few packets. Why is that better than losing none?
# Does it keep a larger margin on a strong report or on a weak one, and why? Evaluate $G$ for
# $g = 0.05$ and $g = 3$.

# %% [markdown]
# **Answer 2.** *Double-click, and write here.*

# %% [markdown]
# ## Sending it again
#
# The receiver *acknowledges* each packet, with ACK or NACK. In *hybrid automatic repeat request*
# (HARQ), a lost packet is sent again, and the receiver keeps the first samples too.
#
# - With *Chase combining* the same symbols are repeated. The receiver adds them in phase, as if it
#   had two antennas, and decodes if $\log_2 (1 + P |h_1|^2 + P |h_2|^2) \ge R$.
# - With *incremental redundancy* new symbols of the same code are sent, and the two blocks'
#   logarithms add up instead.
#
# Take a fixed rate, independent blocks, and at most two transmissions. The power gain is
# exponential, and the sum of two has the density $x e^{-x}$. So a packet is still lost after one
# round, and after two with Chase combining, with the chances
#
# $$
# p_1 = 1 - e^{-u}, \qquad p_2 = 1 - (1 + u) \, e^{-u}.
# $$
#
# Over many packets, the goodput is what one of them delivers on average, divided by the blocks that
# it takes on average.
#
# ### Exercise 3: the goodput of Chase combining
#
# Work it out for your SNR and $R = 3$, to three decimals. The plot below lets you test it.

# %%
chase_goodput = None

lab.check(3, chase_goodput)

# %%
independent = link.replace(fading="block", block_correlation=0)
schemes = {
    "one try": {},
    "Chase": {"harq_rounds": 2, "harq_combining": "chase"},
    "incremental": {"harq_rounds": 2, "harq_combining": "incremental"},
}
wanted = ["goodput", "latency", "residual_bler"]
harq = linksim.compare(independent, schemes, data_rate=range(1, 8), blocks=10_000, only=wanted)
linksim.plot(harq, "goodput")

# %% [markdown]
# The timeline shows the protocol at work. An acknowledgement takes as long as a report, so other
# packets go out in the meantime.

# %%
linksim.plot(linksim.trace(independent, blocks=10, data_rate=4, harq_rounds=2, seed=1))

# %% [markdown]
# **Question 3.** Why does incremental redundancy beat Chase combining, and most of all at high
# rates? What does HARQ cost? Look at `latency` and `residual_bler` in `harq`.

# %% [markdown]
# **Answer 3.** *Double-click, and write here.*

# %% [markdown]
# ## What you have learnt
#
# A rate that fits an old report fails half of the time. The best rule accepts some losses, and
# weighs each report by its age. HARQ rescues lost packets, and pays with time.
#
# **Reading.** Caire and Tuninetti, *The throughput of hybrid-ARQ protocols for the Gaussian
# collision channel* (2001), derive such goodputs in general. The page *Packets* of linksim's manual
# has the protocol, and replaces the ideal code by that of 5G.
#
# Save the notebook before you hand it in. This cell shows how it stands.

# %%
lab.summary()
