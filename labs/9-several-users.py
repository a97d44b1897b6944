# %% [markdown]
# # Lab 9: several users, and limited feedback
#
# **Duration:** about 2 hours. **You need:** labs 4 and 6.
#
# A base station with four antennas can serve four phones at once, each with a single antenna. But
# the phones cannot pool their samples, so the transmitter must keep their signals apart, and for
# that it needs good reports. You write both the beams and the reports, and find how many bits a
# report needs.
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

lab = Lab(9, name="", student_id="")
link = lab.link
link

# %%
lab.diagram()

# %% [markdown]
# ## Beams and interference
#
# There are $M$ antennas and as many users. User $k$ has a channel row $h_k$, and knows it. The
# transmitter sends that user's symbol $s_k$ along a unit vector $f_k$, its *beam*, with the power
# $P / M$. So user $k$ receives
#
# $$
# y_k = \sqrt{P / M} \, \Big( h_k f_k s_k + \sum_{i \ne k} h_k f_i s_i \Big) + n_k.
# $$
#
# The sum is *interference*, which the user can only treat as noise. Its rate is
# $\log_2 (1 + \text{SINR}_k)$, with the ratio of signal to interference and noise
#
# $$
# \text{SINR}_k = \frac{(P / M) \, |h_k f_k|^2}{1 + (P / M) \sum_{i \ne k} |h_k f_i|^2}.
# $$
#
# linksim's `rate` is the sum over the users. *Maximum ratio* beams, $f_k \propto h_k^H$, make the
# numerator as large as it can be. *Zero forcing* makes the interference vanish. Stack the rows into
# a matrix $A$, and the beams side by side into $F$. Entry $(k, i)$ of $A F$ is what user $k$ hears
# of beam $i$, so $A F$ must be diagonal. *Regularised* zero forcing lies between the two.
#
# **Question 1.** Predict: which of maximum ratio (`mrt`) and zero forcing (`zf`) wins at low SNR,
# and which at high SNR? Then run the cell, and explain both from the SINR.

# %% [markdown]
# **Answer 1.** *Double-click, and write here.*

# %%
snrs = np.arange(-10, 31, 5)
linksim.plot(linksim.sweep(link, precoding=["mrt", "zf", "rzf"], snr_db=snrs, only="rate"))

# %% [markdown]
# ### Exercise 1: zero forcing
#
# A *policy* gets the reported rows of many independent copies of the link, the *lanes*, as [lanes,
# user, tx]. Return the beams, [lanes, tx, user], each of unit norm. NumPy's `linalg` functions take
# stacks of matrices. The check runs your beams on the link.


# %%
def zero_forcing(rows, context):
    return None


lab.check(1, zero_forcing)

# %% [markdown]
# ## A report of a few bits
#
# Zero forcing needs only the *direction* of each row: a factor on $h_k$, even a complex one,
# changes no beam's direction. So both ends agree on a *codebook* of $2^B$ unit rows $c_i$. The user
# sends the $B$ bits of the index whose codeword makes the smallest angle $\theta$ with its channel,
# where
#
# $$
# \cos^2 \theta = \frac{|h c_i^H|^2}{\|h\|^2}.
# $$
#
# ### Exercise 2: pick the codeword
#
# `rows` is [lanes, tx], and `codebook` is [codewords, tx]. Return the index of the best codeword
# for each lane.


# %%
def best_codeword(rows, codebook):
    return None


lab.check(2, best_codeword)

# %% [markdown]
# A *report coder* compresses an estimate at the user, and restores it at the transmitter. This one
# is built on your function, with a random codebook. Together with your beams, it makes a whole
# feedback scheme of your own. Two users may pick the same codeword, which would make $A$ singular,
# so each lane turns the codebook by random phases that both ends know.


# %%
class Codebook:
    def __init__(self, bits):
        words = np.random.default_rng(bits).normal(size=(2**bits, 4, 2)) @ [1, 1j]
        self.bits, self.words = bits, words / np.linalg.norm(words, axis=1, keepdims=True)

    def compress(self, estimate, rng):
        turn = np.exp(2j * np.pi * rng.random((len(estimate), 4)))
        return best_codeword(estimate[:, 0] / turn, self.words), turn

    def restore(self, code):
        index, turn = code
        return (self.words[index] * turn)[:, None]


if lab.solved(1, 2):
    coders = {"4 bits": Codebook(4), "7 bits": Codebook(7), "10 bits": Codebook(10), "exact": None}
    yours = linksim.sweep(link, policy=zero_forcing, report_coder=coders, blocks=5000)
    print(yours[["rate", "rate_stderr", "interference"]].to_pandas().round(2))

# %% [markdown]
# ## How many bits?
#
# The other users' beams are now orthogonal to the codeword, not to the channel. Split the row into
# its part along the codeword and a rest. The rest has the power $\|h\|^2 \sin^2 \theta$, in a
# random one of the other $M - 1$ dimensions. Each of the $M - 1$ other beams lies in those
# dimensions too, and so catches the share $1 / (M - 1)$ of it on average. With $E \|h\|^2 = M$, the
# mean interference is
#
# $$
# I = \frac{P}{M} \cdot M \cdot E[\sin^2 \theta] = P \, E[\sin^2 \theta].
# $$
#
# How small is the angle? One random codeword has $\Pr(\sin^2 \theta < z) = z^{M - 1}$. Of $2^B$
# codewords, we expect one within $z$ when $2^B z^{M - 1} = 1$. So the best has about
#
# $$
# E[\sin^2 \theta] \approx 2^{-B / (M - 1)},
# $$
#
# and the exact mean is a tenth smaller. Test this on the column `interference` above.


# %%
def limited(bits=6):
    coarse = {"feedback_codebook": "rvq", "feedback_bits": bits}
    schemes = {"exact reports": {}, f"{bits} bits": coarse}
    results = linksim.compare(link, schemes, snr_db=[0, 10, 20, 30, 40], blocks=2000, only="rate")
    return linksim.plot(results)


lab.slider(limited, bits=(2, 8, 1))

# %% [markdown]
# **Question 2.** In the plot, `"rvq"` is a random codebook for each user. Why does the rate stop
# growing with the SNR? How much does each further bit raise that ceiling? Why does a single user
# meet no such ceiling?

# %% [markdown]
# **Answer 2.** *Double-click, and write here.*

# %% [markdown]
# ### Exercise 3: within 3 dB
#
# If the interference is as strong as the noise, $I = 1$, the link loses about 3 dB against exact
# reports. By the approximation above, how many bits does that take at your link's SNR? Give one
# decimal, and do not round up.

# %%
needed_bits = None

lab.check(3, needed_bits)

# %% [markdown]
# ## Stale reports
#
# Age does the same harm as a coarse codebook. From lab 6, a report predicts only the share $c$ of
# the channel's power. The rest is new, and no beam avoids it, so
#
# $$
# I = \frac{P}{M} (M - 1) (1 - c).
# $$
#
# Below, the reports are exact, the block correlation is 0.99, and a block has 10 symbols. The rival
# serves one user alone, with a beam on the same old report.

# %%
ageing = link.replace(fading="gauss-markov", block_correlation=0.99, stale_reports="use")
delays = [0, 10, 20, 30, 40, 60, 80, 120]
linksim.plot(linksim.sweep(ageing, users=[1, 4], delay=delays, only="rate"))

# %% [markdown]
# **Question 3.** From which delay on is it better to serve one user? Compute $I$ there. Why does
# one user suffer so much less from the same old report?

# %% [markdown]
# **Answer 3.** *Double-click, and write here.*

# %% [markdown]
# ## What you have learnt
#
# Several users multiply the rate, but only while their beams miss each other. Any error in a
# report, from few bits or from age, becomes interference that grows with the power. So the feedback
# must improve as the SNR does.
#
# **Reading.** Jindal, *MIMO Broadcast Channels with Finite Rate Feedback* (arXiv cs/0603065),
# proves that the bits must grow with the SNR in dB. The page *Several users* of linksim's manual
# adds user selection and large arrays.
#
# Save the notebook before you hand it in. This cell shows how it stands.

# %%
lab.summary()
