"""A capture's drifting or random common phase is told from fading, and can be removed."""

import itertools

import numpy as np
import pytest
from files.test_channel_files import inspected
from scipy.signal import lfilter

import linksim
from helpers import normals
from linksim import InputError, Link
from linksim.model.fading.common_phase import phase_remark
from linksim.model.notices import notices


def gauss_markov(rng, blocks, tx, a):
    draws = normals(rng, blocks, 1, tx)
    draws[1:] *= np.sqrt(1 - a**2)
    return lfilter([1], [1, -a], draws, axis=0)


def jakes(rng, blocks, tx, doppler):
    shifts = doppler * np.cos(np.pi * (np.arange(64) + 0.5) / 64)
    waves = np.exp(2j * np.pi * shifts * np.arange(blocks)[:, None])
    return (waves @ normals(rng, 64, tx))[:, None] / 8


def turned(channels, phases):
    return channels * np.exp(1j * phases)[:, None, None]


def said(channels, **keys):
    return " ".join(notices([Link(fading="recorded", recording=channels, **keys)]))


CLEAN = gauss_markov(np.random.default_rng(0), 4000, 4, 0.99)
HARMS = {
    "drifts by 90": np.pi / 2 * np.arange(4000),
    "drifts by -11": -0.2 * np.arange(4000),
    "jumps at random": np.random.default_rng(1).uniform(0, 2 * np.pi, 4000),
    "jumps": np.random.default_rng(2).normal(0, 0.3, 4000).cumsum(),
}


@pytest.mark.parametrize("harm", HARMS)
def test_a_common_phase_is_named_by_a_run_and_by_inspect(tmp_path, harm):
    np.save(path := tmp_path / "H.npy", turned(CLEAN, HARMS[harm]))
    for text in (said(path), inspected(path)[0]):
        assert harm in text
        assert "recording_phase = 'align'" in text
    assert "recording_phase" not in said(path, recording_phase="align")


def test_a_channel_that_holds_still_shows_its_random_phase():
    still = CLEAN[0] + 0.05 * normals(np.random.default_rng(3), 500, 1, 4)
    assert "jumps" in phase_remark(turned(still, HARMS["jumps"][:500] * 10))


@pytest.mark.parametrize(
    ("draw", "speed"),
    [(gauss_markov, a) for a in (-0.9, 0, 0.5, 0.99, 0.9999)]
    + [(jakes, doppler) for doppler in (0.001, 0.01, 0.1, 0.4)],
)
def test_fading_raises_no_alarm(draw, speed):
    rng = np.random.default_rng(4)
    cases = itertools.product((16, 50, 1000), (1, 2, 16), (0, 0.9, 1), (0, 10))
    for blocks, tx, correlation, rician_k in cases:
        white = draw(rng, blocks, tx, speed)
        scatter = np.sqrt(1 - correlation) * white + np.sqrt(correlation) * white[..., :1]
        assert phase_remark(scatter + np.sqrt(rician_k)) is None


def test_alignment_restores_prediction():
    def rate(channels, phase):
        keys = {"csi": "perfect", "block_length": 10, "delay": 10, "stale_reports": "predict"}
        link = Link(
            fading="recorded", recording=channels, recording_phase=phase, feedback="gain", **keys
        )
        return linksim.simulate(link, 4000, workers=1).rate.item()

    phases = HARMS["jumps at random"]
    harmed = turned(CLEAN, phases - phases[0])  # Alignment keeps the first block's phase.
    assert rate(harmed, "align") == pytest.approx(rate(CLEAN, "align"), abs=1e-3)
    assert rate(harmed, "align") > rate(harmed, "keep") + 1


def test_needless_alignment_is_pointed_out():
    assert "looks slower than it is" in said(CLEAN, recording_phase="align")
    assert "recording_phase" not in said(CLEAN)
    assert notices([Link(recording_phase="align")])[0].startswith("recording_phase has no effect")
    with pytest.raises(InputError, match="recording_phase must be one of"):
        Link(recording_phase="random")
