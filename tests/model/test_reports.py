import numpy as np
import pytest
from model.plans import assert_close, assert_limit, assert_refused, complex_normal, link_of
from scipy.special import ndtr

from linksim.model.reports import report_format_of
from linksim.model.reports.quantiser import quantiser

# Bits, step and squared error. Max, "Quantizing for minimum distortion", 1960, table II.
MAX = [(1, 1.596, 0.3634), (2, 0.9957, 0.1188), (3, 0.5860, 0.03744), (4, 0.3352, 0.01154)]


def report(**keys):
    return report_format_of(link_of(feedback="gain", **keys))


@pytest.mark.parametrize(("bits", "step", "error"), MAX)
def test_quantiser_meets_the_table_of_max(bits, step, error):
    form, deviation = report(feedback_bits=bits), 0.3
    assert_close(form.quantiser.step / step, 1, 5e-4)
    x = (np.arange(-4000, 4000) + 0.5) * form.quantiser.step / 200
    weights = np.exp(-(x**2) / 2) / np.exp(-(x**2) / 2).sum()
    q = form.quantiser(deviation * x, np.array(deviation)) / deviation
    assert len(set(q)) == 2**bits
    assert_close(weights @ (q - x) ** 2 / error, 1, 5e-4)
    assert_close(form.gain, weights @ (q * x), 1e-5)
    assert_close(form.distortion, weights @ (q - form.gain * x) ** 2, 1e-5)


@pytest.mark.parametrize("bits", [10, 16])
def test_a_fine_quantiser_balances_rounding_and_clipping(bits):
    steps = np.linspace(3, 7, 2000) / 2 ** (bits - 1)
    top = steps * (2**bits - 1) / 2
    clipping = 2 * ((1 + top**2) * ndtr(-top) - top * np.exp(-(top**2) / 2) / np.sqrt(2 * np.pi))
    errors = steps**2 / 12 + clipping
    assert_close(quantiser(bits).step / steps[errors.argmin()], 1, 2e-3)
    assert_close(quantiser(bits).distortion / errors.min(), 1, 2e-3)


def test_an_entry_without_scatter_is_quantised_to_nothing():
    rounded = quantiser(2)(np.float32([0, 1e-9]), np.zeros(2))
    assert rounded.dtype == np.float32
    assert_close(rounded, 0, 1e-28)


def test_gain_reports():
    forms = [report(), report(feedback_bits=5), report(feedback_snr_db=20)]
    assert [form.bits for form in forms] == [12 * 32, 12 * 5, 12 * 32]
    assert [form.is_exact for form in forms] == [True, False, False]
    assert_close([form.noise for form in forms], [0, 0, 0.01])
    assert (forms[0].gain, forms[0].distortion, forms[0].rank) == (1, 0, 0)


def test_dft_codewords_are_columns_of_an_oversampled_dft():
    beams = np.fft.ifft(np.eye(8))[:, :4] * 8
    expected = np.stack([beams, np.roll(beams, -2, axis=0)], axis=2) / np.sqrt(8)
    form = report(feedback_codebook="dft", feedback_bits=3, codebook_rank=2, tx_antennas=4)
    assert_close(form.codewords, expected)


@pytest.mark.parametrize("rank", [1, 2, 3])
@pytest.mark.parametrize("word", ["dft", "random"])
def test_codewords_have_orthogonal_columns_and_unit_power(word, rank):
    form = report(feedback_codebook=word, codebook_rank=rank, feedback_snr_db=0)
    assert form.codewords.shape == (16, 3, rank)
    assert_close(form.codewords.conj().mT @ form.codewords - np.eye(rank) / rank, 0)
    assert (form.bits, form.rank, form.noise, form.is_exact) == (4, rank, 0, False)


def test_random_codewords_are_isotropic_and_never_change():
    beams = report(feedback_codebook="random", feedback_bits=10).codewords[..., 0]
    # An entry's power is Beta(1, 2): its square has the mean 1/6 and the variance 7/180.
    assert_close(np.mean(abs(beams) ** 4, 0), 1 / 6, 4 * np.sqrt(7 / 180 / 1024))
    first = np.random.default_rng(0).standard_normal((3, 2)) @ [1, 1j]
    assert_close(abs(np.vdot(first, beams[0])), np.linalg.norm(first))


@pytest.mark.parametrize(("count", "bits"), [(1, 1), (2, 1), (5, 3), (8, 3)])
def test_a_given_codebook_sets_its_size(count, bits):
    given = complex_normal(count, 3, 2)
    form = report(feedback_codebook=given)
    assert (form.bits, form.rank) == (bits, 2)
    assert_close(form.codewords[0], given[0] / np.linalg.norm(given[0]))
    assert set(form.idle_keys()) == {"feedback_snr_db", "codebook_rank", "feedback_bits"}


def test_codebooks_must_fit():
    keys = {"feedback": "gain", "feedback_codebook": "dft"}
    assert_refused("codebook_rank must be at most tx_antennas = 3", **keys, codebook_rank=4)
    assert_limit("CODEWORDS", 32, "at most 4 with", **keys, feedback_bits=5)
    assert_limit("ARRAY_ENTRIES", 16 * 3 * 2, "at most 3 with", **keys, codebook_rank=2)
    given = report(feedback_codebook=np.ones((8, 4, 1)), tx_antennas=4).link.feedback_codebook
    assert_refused("tx_antennas must be 4", feedback="gain", feedback_codebook=given)


def test_a_link_without_reports_reads_no_key_of_theirs():
    form = report_format_of(link_of(feedback_bits=3, feedback_snr_db=0))
    assert (form.is_exact, form.bits, form.noise) == (True, 0, 0)
