"""Antenna arrays, at angles where 3GPP TR 38.901 gives round numbers."""

import numpy as np
from model.plans import assert_close, link_of

from linksim.model.panels import Array, element_gain, rx_array, tx_array

PANEL = Array(3, 2, (-45, 45))


def test_each_end_has_its_own_slants():
    rows = link_of()
    assert (tx_array(rows), rx_array(rows)) == ((3, 1, (0,)), (2, 1, (0,)))
    panels = link_of(tx_antennas=12, tx_panel=(3, 2), rx_antennas=4, rx_panel=(2, 1), csi="perfect")
    assert (tx_array(panels), rx_array(panels)) == (PANEL, (2, 1, (0, 90)))
    assert PANEL.ports == 12
    assert_close(Array(1, 1, (30, 90)).fields, [[0.75**0.5, 0.5], [0, 1]])


def test_elements_count_upwards_first_and_are_half_a_wavelength_apart():
    assert_close(PANEL.positions, [[y, z] for y in (-0.5, 0, 0.5) for z in (-0.25, 0.25)])
    y, z = PANEL.positions.T
    steering = PANEL.steering(np.radians([0, 30, -60]), np.radians([90, 90, 60]))
    assert_close(PANEL.steering(np.zeros((3, 4)), np.full((3, 4), np.pi / 2)), np.ones((3, 4, 6)))
    assert_close(steering, np.exp(2j * np.pi * np.array([0 * y, y / 2, z / 2 - 0.75 * y])))


def test_correlation_multiplies_along_the_two_sides():
    rho = 0.5 + 0.3j
    first = [1, rho, rho, rho**2, rho**2, rho**3]
    assert_close(PANEL.correlation(rho)[[0, 6]], [first + [0] * 6, [0] * 6 + first])


def test_the_element_pattern():
    azimuths = np.radians([0, 32.5, 0, -65, 360 - 65, 65 + 720, 180])
    zeniths = np.radians([90, 90, 57.5, 155, 90, 90, 90])
    gains_db = 10 * np.log10(element_gain("38.901", azimuths, zeniths))
    assert_close(gains_db, [8, 5, 5, -16, -4, -4, -22])
    assert_close(element_gain("omni", azimuths, zeniths), np.ones(7))
