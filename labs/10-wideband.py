# %% [markdown]
# # Lab 10: wideband links
#
# **Duration:** about 2 hours. **You need:** labs 2, 5 and 7, and the Fourier transform.
#
# Echoes make a channel change with frequency, as motion makes it change with time. You find how
# far across the band it stays alike, fill the gaps between pilots, and see a report go stale
# without any delay: it was made for another frequency.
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

lab = Lab(10, name="", student_id="")
link = lab.link
link

# %% [markdown]
# ## Frequency selectivity
#
# The signal arrives along several paths, the *taps*, with the delays $\tau_l$ and independent gains
# $a_l$ of the powers $p_l$. OFDM splits the band into *subcarriers*, $\Delta f$ apart, each so
# narrow that it is the flat link of the earlier labs. Subcarrier $k$ has the gain
#
# $$
# h_k = \sum_l a_l \, e^{-j 2 \pi k \Delta f \tau_l}.
# $$
#
# The taps add up on some subcarriers, and cancel on others. The standard deviation of the delays,
# weighted by power, is the *delay spread* $\sigma$. Your link has the taps of 3GPP's profile TDL-B,
# stretched to its `delay_spread_ns`, and $\Delta f$ = 30 kHz.


# %%
def selectivity(delay_spread_ns=400):
    drawn = linksim.channels(link.replace(delay_spread_ns=delay_spread_ns), lanes=3, blocks=1)
    gains = drawn.channel.values[:, 0, :, 0, 0]
    figure, axes = plt.subplots(figsize=(8, 3), layout="constrained")
    axes.plot(20 * np.log10(abs(gains.T)))
    axes.set(xlabel="subcarrier", ylabel="$|h_k|^2$ (dB)", ylim=(-30, 10), title="three draws")
    return figure


lab.slider(selectivity, delay_spread_ns=(0, 480, 20))

# %% [markdown]
# In $E[h_{k + n} h_k^*]$, the products of different taps average out. What remains is the Fourier
# transform of the powers. If these decay as $e^{-\tau / \sigma} / \sigma$, a common model, it is
#
# $$
# r(n) = \int_0^\infty \frac{e^{-\tau / \sigma}}{\sigma} \, e^{-j 2 \pi n \Delta f \tau} \, d\tau
# = \frac{1}{1 + j 2 \pi n \sigma \Delta f}.
# $$
#
# ### Exercise 1: the coherence bandwidth
#
# The *coherence bandwidth* is the offset at which $|r|$ has fallen to some level; we take 0.9. For
# your delay spread and this model, what is that offset $n$, in subcarriers? Give three digits.

# %%
coherence_subcarriers = None

lab.check(1, coherence_subcarriers)

# %%
spread = link.delay_spread_ns * 1e-9 * link.subcarrier_spacing_khz * 1e3
gains = linksim.channels(link, lanes=1000, blocks=1).channel.values[:, 0, :, 0]
offsets = np.arange(link.subcarriers)
measured = np.mean(gains * gains[:, :1].conj(), axis=(0, 2)) / np.mean(abs(gains) ** 2)
_, axes = plt.subplots(figsize=(8, 3.2), layout="constrained")
axes.plot(offsets, abs(measured), ".", label="measured on TDL-B")
axes.plot(offsets, abs(1 / (1 + 2j * np.pi * offsets * spread)), label="exponential model")
axes.set(xlabel="offset $n$ (subcarriers)", ylabel="$|r(n)|$", ylim=(0, 1.05))
axes.legend()
plt.show()

# %% [markdown]
# **Question 1.** The taps of TDL-B do not decay exponentially. Why do the two curves still agree at
# small offsets? What plays the part of the delay spread in lab 7?

# %% [markdown]
# **Answer 1.** *Double-click, and write here.*

# %% [markdown]
# ## Comb pilots
#
# Since neighbours are alike, an antenna needs no pilot on every subcarrier. In a *comb*, the four
# antennas take turns across the band. One pilot symbol then does the work of four, and the receiver
# interpolates.

# %%
lab.diagram()

# %% [markdown]
# An antenna has its pilots on the subcarriers $k_1, k_2, \dots$. Divided by what was sent, each
# gives $z_i = h_{k_i} + e_i$, with an error of the variance $\epsilon$. We estimate the whole band
# as $\hat h = W z$. The best $W$ leaves an error that is uncorrelated with $z$, so
#
# $$
# W = B \, (R + \epsilon I)^{-1}, \qquad B_{ki} = r(k - k_i), \qquad R_{im} = r(k_i - k_m).
# $$
#
# This is the Wiener filter of lab 7, across frequency. But here $r$ is complex, since all delays
# are positive, and so the order of each difference matters.
#
# ### Exercise 2: the interpolator
#
# `places` is a vector of the $k_i$, `count` the number of subcarriers, `spread` is
# $\sigma \Delta f$, and `noise` is $\epsilon$. Return $W$, [count, pilots], for the exponential
# model. Subcarriers count from 0.


# %%
def wiener_matrix(places, count, spread, noise):
    return None


lab.check(2, wiener_matrix)

# %% [markdown]
# This link has your channel, and must estimate it from such a comb. Your matrix meets two rivals:
# straight lines between the pilots, and the Wiener filter that knows the true taps' delays and
# powers.


# %%
def your_estimator(received, pilots):
    """From [lanes, subcarrier, 1, 1] and [subcarrier, tx, 1] to [lanes, subcarrier, 1, tx]."""
    columns = []
    for sent in pilots[:, :, 0].T:
        places = np.flatnonzero(sent)
        weights = wiener_matrix(places, len(sent), spread, 1 / abs(sent).max() ** 2)
        columns.append(weights @ (received[:, places, 0] / sent[places, None]))
    return np.stack(columns, axis=-1)


if lab.solved(2):
    comb = linksim.Link(
        rx_antennas=1,
        block_length=4,
        subcarriers=48,
        delay_profile="tdl-b",
        delay_spread_ns=link.delay_spread_ns,
        pilot_spacing=4,
        pilot_length=1,
        alpha="equal",
    )
    estimators = {"straight lines": "ls", "yours": your_estimator, "true profile": "lmmse"}
    errors = linksim.sweep(
        comb, snr_db=[0, 10, 20, 30], estimator=estimators, blocks=200, only="mse"
    )
    _, axes = plt.subplots(figsize=(7.6, 4), layout="constrained")
    linksim.plot(errors, "mse", x="snr_db", ax=axes)
    axes.set_yscale("log")
    plt.show()

# %% [markdown]
# **Question 2.** Why do straight lines lose at a low SNR, and why does their curve begin to level
# off at a high one? Pilots $S$ subcarriers apart confuse delays that differ by $1 / (S \Delta f)$.
# The last tap of TDL-B comes $4.8 \sigma$ after the first: how large may $S$ be on your channel?

# %% [markdown]
# **Answer 2.** *Double-click, and write here.*

# %% [markdown]
# ## A report that is stale in frequency
#
# Back to your own link, whose receiver knows its channel: a row $h_k$ of four gains on each
# subcarrier. To save feedback, it reports one row for each *subband* of neighbouring subcarriers,
# that at its centre. The transmitter sends the whole subband along the beam $w = h_0^H / \|h_0\|$.
# At $n$ subcarriers from the centre, the channel is $r(n) \, h_0$ plus an independent rest, so
#
# $$
# E |h_n w|^2 = 4 \, |r(n)|^2 + 1 - |r(n)|^2.
# $$
#
# The beam's gain falls from 4 to 1, just as it does with the age of a report.


# %%
def staleness(subband=48):
    centres = offsets // subband * subband + subband // 2
    beams = gains[:, centres].conj() / np.linalg.norm(gains[:, centres], axis=2, keepdims=True)
    figure, axes = plt.subplots(figsize=(8, 3), layout="constrained")
    axes.plot(np.mean(abs(np.sum(gains * beams, axis=2)) ** 2, axis=0))
    axes.set(xlabel="subcarrier", ylabel="mean gain of the beam", ylim=(0.9, 4.2))
    return figure


lab.slider(staleness, subband=[4, 8, 12, 24, 48, 96])

# %% [markdown]
# If one beam must serve the whole band, the centre's is not the best. Over $N$ subbands, a beam of
# unit norm has the mean gain
#
# $$
# \frac{1}{N} \sum_b |h_b w|^2 = w^H C w, \qquad C = \frac{1}{N} \sum_b h_b^H h_b.
# $$
#
# ### Exercise 3: one beam for the band
#
# Write the policy that maximises this gain. `estimate` holds the rows $h_b$ for many independent
# copies of the link, the *lanes*: it is [lanes, subband, 1, tx]. Return each lane's beam,
# [lanes, tx, 1]. NumPy's `linalg` works on stacks of matrices.


# %%
def wideband_beam(estimate, context):
    return None


lab.check(3, wideband_beam)

# %%
if lab.solved(3):
    schemes = {
        "no feedback": {"feedback": "none", "subband": "all"},
        "the centre's beam": {"subband": "all"},
        "yours": {"policy": wideband_beam},
        "a beam for each subband": {},
    }
    spreads = [10, 100, 200, 400]
    results = linksim.compare(link, schemes, delay_spread_ns=spreads, blocks=200, only="rate")
    _, axes = plt.subplots(figsize=(7.6, 4), layout="constrained")
    linksim.plot(results, "rate", ax=axes)
    plt.show()

# %% [markdown]
# **Question 3.** The receiver could compute your beam itself, and report only that. How many
# complex numbers does each scheme then feed back? Which would you choose at 10 ns, and which at 400
# ns? What becomes of $C$, and of your beam's gain, over very many taps and a very wide band?

# %% [markdown]
# **Answer 3.** *Double-click, and write here.*

# %% [markdown]
# ## What you have learnt
#
# Delay spread is to frequency what Doppler is to time. Its inverse sets the coherence bandwidth,
# and with that how far apart pilots may be, and how wide a subband one report can serve.
#
# **Reading.** Tse and Viswanath, *Fundamentals of Wireless Communication* (2005), treat delay
# spread and coherence bandwidth in chapter 2, and OFDM in chapter 3. The page *Wideband links* of
# linksim's manual goes on to packets and several users, and `linksim init subband-size` copies a
# study of the best subband for a budget of bits.
#
# Save the notebook before you hand it in. This cell shows how it stands.

# %%
lab.summary()
