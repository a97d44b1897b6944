# %% [markdown]
# # Lab 4: water-filling and feedback delay
#
# **Duration:** about 2 hours. **You need:** lab 2, the singular value decomposition, and Lagrange
# multipliers.
#
# So far only the receiver has known the channel. With *gain feedback* it reports its estimate to
# the transmitter, which can then aim its power. You write that precoder, and find what it costs
# when the report comes late.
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

lab = Lab(4, name="", student_id="")
link = lab.link
link

# %%
lab.diagram()

# %% [markdown]
# ## Modes
#
# Any channel matrix has a singular value decomposition $H = U \Sigma V^H$, where $U$ and $V$ are
# unitary and $\Sigma$ is diagonal. Let the transmitter send $x = V s$, and the receiver form
# $U^H y$. Neither step changes a power or the white noise, and what remains is
#
# $$
# U^H y = \Sigma s + n.
# $$
#
# The link has fallen apart into parallel *modes*. Column $i$ of $V$ is the direction of mode $i$.
# Its power gain $g_i$ is the squared singular value, which is also an eigenvalue of $H^H H$.
#
# ## Water-filling
#
# With the power $p_i$ on mode $i$, the rate is $\sum_i \log_2 (1 + g_i p_i)$. We maximise it under
# the budget $\sum_i p_i = P$. At the optimum, moving a little power from one mode in use to another
# gains nothing. So all of them have the same slope, which is proportional to
#
# $$
# \frac{g_i}{1 + g_i p_i} = \frac{1}{1 / g_i + p_i}.
# $$
#
# Hence $1 / g_i + p_i$ is one constant $\mu$. A power cannot be negative, and so
#
# $$
# p_i = \max(\mu - 1 / g_i, \; 0).
# $$
#
# Picture a vessel whose floor has a step of height $1 / g_i$ for each mode, and pour in the power.
# It rises to the *water level* $\mu$, and a step above that stays dry.
#
# **Question 1.** Predict: how many modes get power at very low SNR, and how is it shared at very
# high SNR? Then move the slider. Where does knowing the gains matter most?

# %% [markdown]
# **Answer 1.** *Double-click, and write here.*


# %%
def water(snr_db=3):
    floors = 1 / np.array([4.0, 1.5, 0.6, 0.25])
    powers = linksim.waterfill(1 / floors, 10 ** (snr_db / 10))
    level, modes = floors[0] + powers[0], ["1", "2", "3", "4"]
    figure, axes = plt.subplots(figsize=(7, 3.2), layout="constrained")
    axes.bar(modes, floors, width=1, color="0.4", label="floor, $1 / g$")
    axes.bar(modes, powers, width=1, bottom=floors, color="#8FC3E6", label="power")
    axes.axhline(level, color="#D55E00", linestyle="--", label=f"water level, {level:.2f}")
    axes.set(xlabel="mode", ylabel="power (noise powers)", ylim=(0, 1.1 * max(level, floors[-1])))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


lab.slider(water, snr_db=(-10, 20, 1))

# %% [markdown]
# ### Exercise 1: pour the water
#
# `gains` is a vector of positive gains, in any order. Return the power of each, without calling
# `linksim.waterfill`. A hint: if the $k$ best modes are wet, the budget gives $\mu$. Start with all
# of them, and drop the worst until no power is negative.


# %%
def waterfill(gains, power):
    return None


lab.check(1, waterfill)

# %% [markdown]
# ## A precoder
#
# The transmitter multiplies independent data streams of unit power by a matrix $F$, the *precoder*.
# To send the power $p_i$ along direction $i$, it takes
#
# $$
# F = V \operatorname{diag}(\sqrt{p_1}, \dots, \sqrt{p_M}).
# $$
#
# It has only the estimate $\hat H$, whose error adds to the noise, as in lab 2. So it uses the
# modes of $\hat H$, with their gains divided by that higher noise level.
#
# ### Exercise 2: your precoder on the link
#
# In linksim, a *policy* turns reports into precoders. `estimate` is [lanes, rx, tx], where the
# *lanes* are independent copies of the link. Return [lanes, tx, streams]. `context.power` is the
# budget, and `context.noise` the noise level.
#
# `np.linalg.eigh` takes a stack of matrices, and `.conj().mT` is the conjugate transpose of each.
# From here on you may use `linksim.waterfill`, which takes gains of the shape [lanes, modes].


# %%
def precoder(estimate, context):
    return None


lab.check(2, precoder)

# %% [markdown]
# Without a report the transmitter sends *blind*, with equal power on every antenna. Here is what
# your precoder gains over that, on the same channels.

# %%
if lab.solved(2):
    schemes = {"blind": {"feedback": "none"}, "yours": {"policy": precoder}, "built in": {}}
    results = linksim.compare(link, schemes, only="rate")
    print(results[["rate", "rate_difference", "rate_difference_stderr"]].to_pandas().round(3))

# %% [markdown]
# ## The report takes time
#
# The report leaves when the pilots end, and arrives $d$ symbols later. Until then the data goes out
# blind. In the next block the channel is new, so a report that misses its block is worthless. With
# $L_d$ data symbols in a block, the blind share is $\beta = \min(d / L_d, 1)$, and
#
# $$
# \text{rate}(d) = \beta \, \text{rate}_\text{blind} + (1 - \beta) \, \text{rate}(0).
# $$
#
# The timeline shows three blocks, and the way of each report. Move the delay past the end of the
# block.


# %%
def timeline(delay=20):
    rate = linksim.simulate(link, delay=delay, only="rate").rate.item()
    title = f"delay = {delay}: {rate:.3f} bit per channel use"
    return linksim.plot(linksim.trace(link, blocks=3, delay=delay, title=title))


lab.slider(timeline, delay=(0, 160, 4))

# %% [markdown]
# ### Exercise 3: half the gain
#
# At what delay does your link keep exactly half of what feedback gains at no delay? Reason it out
# first, then test it with `linksim.sweep`.

# %%
half_gain_delay = None

lab.check(3, half_gain_delay)

# %% [markdown]
# ## When is feedback worth it?
#
# Your link has four transmit and two receive antennas. The longest delay below leaves all of the
# data blind.

# %%
delays = [0, 20, link.block_length - link.pilot_length]
linksim.plot(linksim.sweep(link, snr_db=[-5, 0, 5, 10, 15, 20, 25], delay=delays))

# %% [markdown]
# **Question 2.** At high SNR, water-filling shares the power almost equally. Why do the curves
# still stay apart, and by how many dB? Count the modes that have a gain.

# %% [markdown]
# **Answer 2.** *Double-click, and write here.*

# %% [markdown]
# **Question 3.** Draw the plot again with `rx_antennas=4`. What changes? For which links would you
# build a feedback channel?

# %% [markdown]
# **Answer 3.** *Double-click, and write here.*

# %% [markdown]
# ## What you have learnt
#
# A known channel is a set of parallel modes, and water-filling shares the power among them.
# Feedback pays at low SNR, and when the transmitter has more antennas than the receiver. Its gain
# falls in a straight line with the delay.
#
# **Reading.** Sections IV-A and IV-B of Zhou, Sadeghi, Lamahewa and Durrani, *Design Guidelines for
# Training-based MIMO Systems with Feedback* (arXiv 0903.0443), which also ask whether the blind
# symbols should get less power. The page *Feedback* of linksim's manual lists all that a policy is
# told.
#
# Save the notebook before you hand it in. This cell shows how it stands.

# %%
lab.summary()
