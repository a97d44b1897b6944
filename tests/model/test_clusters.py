"""Clustered delay lines and their ensembles, against sums over the standard's rays."""

import numpy as np
import pytest
from model.plain_rays import TABLES, direction, element_gain, plain_sum, ports
from model.plans import assert_close, link_of
from scipy.special import j0

from linksim.model.fading import fading_of

PANELS = {"tx_antennas": 8, "tx_panel": (2, 2), "rx_antennas": 4, "rx_panel": (2, 1)}
BAND = {"subcarriers": 3, "subcarrier_spacing_khz": 60, "delay_spread_ns": 300}
USERS = {"users": 2, "rx_antennas": 1}


def cdl(letter, **keys):
    usual = {"fading": f"cdl-{letter}", "csi": "perfect", "block_length": 4, "doppler": 0.02}
    return fading_of(link_of(**usual | keys))


def table_angles(word):
    """[aod, zod, aoa and zoa, cluster, ray], by TR 38.901, equation 7.7-0a."""
    table = TABLES[word]
    centres = np.array([table[name] for name in ("aod", "zod", "aoa", "zoa")])[..., None]
    angles = centres + np.outer(table["spreads"], TABLES["ray_offsets"])[:, None]
    if table["specular"]:
        angles[:, 0] = centres[:, 0]
    return np.radians(angles)


@pytest.mark.parametrize(
    ("letter", "keys"), [("d", PANELS | BAND), ("a", {"travel_deg": 70, "antenna_pattern": "omni"})]
)
def test_draws_are_the_sum_over_their_rays(letter, keys):
    model, blocks = cdl(letter, **keys), range(50, 52)
    rays = model.draw_rays(3, np.random.default_rng(1))
    expected = plain_sum(model.link, rays, 2, np.arange(200, 208)) / model.unscaled_power**0.5
    drawn = model.draws(blocks, 3, np.random.default_rng(1))[2]
    assert_close(np.concatenate(np.einsum("tk,bkrs->btrs", model.basis, drawn)), expected, 3e-3)
    values, basis = model.band_draws(blocks, 3, np.random.default_rng(1))
    drawn = np.einsum("tk,fj,brkjs->btfrs", model.basis, basis, values[2])
    assert_close(drawn.reshape(expected.shape), expected, 3e-3)


def test_a_draw_pairs_the_tables_angles_at_random():
    rays, angles = cdl("d").draw_rays(40, np.random.default_rng(0)), table_angles("cdl-d")
    assert_close(rays.aod - angles[0], 0)
    for drawn, listed in zip(rays[1:4], angles[1:], strict=True):
        assert_close(np.sort(drawn) - np.sort(listed), 0)
    orders = np.argsort(rays[:4])[:, :, 1:].reshape(-1, 20)
    assert len(np.unique(orders, axis=0)) == 1 + len(orders) * 3 // 4
    assert not rays.phases[..., 0, :].any()
    assert_close(np.ptp(rays.phases[..., 1, :]), 2 * np.pi, 0.05)


def test_users_spread_over_a_sector_and_travel_anywhere():
    rays = cdl("a", **USERS).draw_rays(200, np.random.default_rng(0))
    turns = np.degrees(rays.aod - table_angles("cdl-a")[0])
    assert_close(np.ptp(turns, (1, 2)), 0)
    assert_close([turns.min(), turns.max()], [-60, 60], 3)
    assert_close(np.degrees([rays.travel.min(), rays.travel.max()]), [0, 360], 9)
    assert rays.phases[..., 0, :].all()
    given = cdl("a", travel_deg=70).draw_rays(2, np.random.default_rng(0)).travel
    assert_close(np.degrees(given), np.full((2, 1, 1), 70))


def cluster_covariances(link, turns=(0,)):
    """[cluster, tx, tx]: E[H^H H] / rx, over all pairs of angles and these turns."""
    table, covariances = TABLES[link.fading], []
    positions, fields = ports(link.tx_panel, link.tx_antennas, [-45, 45])
    receiving = ports(link.rx_panel, link.rx_antennas, [0, 90])[1]
    cross, powers = 10 ** (-table["xpr_db"] / 10), 10 ** (np.array(table["powers_db"]) / 10)
    for cluster, (aod, zod) in enumerate(zip(*table_angles(link.fading)[:2], strict=True)):
        aod, zod = (grid.ravel() for grid in np.meshgrid(np.add.outer(aod, turns), zod))
        rows = np.exp(2j * np.pi * positions @ direction(aod, zod))
        in_space = rows.conj() * element_gain(link, aod, zod) @ rows.T / len(aod)
        leaving = (receiving**2).mean(0) @ [[1, cross], [cross, 1]]
        slants = fields * leaving @ fields.T
        if table["specular"] and cluster == 0:
            direct = receiving * [1, -1] @ fields.T
            slants = direct.T @ direct / len(direct)
        covariances.append(powers[cluster] / powers.sum() * slants * in_space)
    return np.array(covariances)


@pytest.mark.parametrize(
    ("letter", "keys"), [("d", PANELS), ("e", PANELS | {"rx_panel": None}), ("b", {})]
)
def test_the_ensembles_covariances_over_antennas_and_delays(letter, keys):
    model = cdl(letter, **BAND, **keys)
    by_cluster = cluster_covariances(model.link)
    powers = np.trace(by_cluster, axis1=1, axis2=2).real / model.link.tx_antennas
    assert_close(model.unscaled_power, powers.sum())
    assert_close(model.covariance, by_cluster.sum(0) / powers.sum())
    assert_close(model.taps.powers, powers / powers.sum())
    assert_close(model.taps.delays_ns, 300 * np.array(TABLES[model.link.fading]["delays"]))


def test_several_users_share_the_sectors_covariance():
    model = cdl("d", **USERS)
    expected = cluster_covariances(model.link, np.radians(np.arange(-57.5, 60, 5))).sum(0)
    assert_close(model.covariance * model.unscaled_power, expected, 3e-3)


@pytest.mark.parametrize("travel_deg", [None, 70])
def test_the_ensembles_correlation_in_time(travel_deg):
    model, (aoa, zoa) = cdl("c", **BAND, travel_deg=travel_deg), table_angles("cdl-c")[2:]
    times = np.array([12, 13, 14, 15, 36, 37, 38, 39])
    phases = np.multiply.outer(2 * np.pi * 0.02 * (times - 12), np.sin(zoa))[..., None]
    if travel_deg is None:
        waves = j0(phases)
    else:
        waves = np.exp(1j * phases * np.cos(aoa - np.radians(travel_deg))[:, None])
    in_time = np.concatenate(model.basis @ model.loadings([3, 9]))
    assert_close(in_time @ in_time[0].conj(), waves.mean((2, 3)) @ model.taps.powers, 1e-3)
    assert np.isrealobj(in_time) == (travel_deg is None)


def test_what_a_cdl_tells_of_itself():
    model = cdl("d", rician_k=3, rx_correlation=0.5)
    assert (model.is_exact, model.is_white, model.has_mean, model.rx_scatter) == (0, 0, 0, None)
    assert (model.is_sampled, model.scales_delays, model.has_preferred_phase) == (1, 1, 1)
    assert {"rician_k", "delay_profile"} < set(model.idle_keys())
    assert {"antenna_pattern", "travel_deg"} < set(model.keys)
    for keys, is_idle in [
        ({}, True),
        ({"doppler": 0.01}, False),
        ({"user_doppler": [0, 0.01]}, False),
    ]:
        assert ("travel_deg" in cdl("a", **USERS | {"doppler": 0} | keys).idle_keys()) == is_idle
