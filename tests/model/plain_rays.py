"""A clustered delay line, summed ray by ray."""

import itertools
import math
import tomllib

import numpy as np

from helpers import ROOT

TABLES = tomllib.loads((ROOT / "linksim/model/fading/clusters.toml").read_text())


def ports(panel, antennas, slants):
    """Each port's position in wavelengths, and its field."""
    (across, up), slants = panel or (antennas, 1), np.radians(slants if panel else [0])
    places = list(itertools.product(slants, range(across), range(up)))
    positions = [[0, (a - (across - 1) / 2) / 2, (b - (up - 1) / 2) / 2] for _, a, b in places]
    return np.array(positions), np.array([[np.cos(s), np.sin(s)] for s, _, _ in places])


def direction(azimuth, zenith):
    return np.array(
        [np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)]
    )


def element_gain(link, azimuth, zenith):
    angles = np.degrees(zenith) - 90, (np.degrees(azimuth) + 180) % 360 - 180
    cuts = [np.minimum(12 * (angle / 65) ** 2, 30) for angle in angles]
    return 1 if link.antenna_pattern == "omni" else 10 ** ((8 - np.minimum(sum(cuts), 30)) / 10)


def plain_sum(link, rays, lane, times):
    """TR 38.901, equations 7.5-22 and 7.5-29, ray by ray: [time, subcarrier * rx, tx]."""
    table = TABLES[link.fading]
    powers = 10 ** (np.array(table["powers_db"]) / 10)
    tx_positions, tx_fields = ports(link.tx_panel, link.tx_antennas, [-45, 45])
    rx_positions, rx_fields = ports(link.rx_panel, link.rx_antennas, [0, 90])
    velocity = link.doppler * direction(rays.travel[lane].item(), np.pi / 2)
    hertz = np.arange(link.subcarriers) * link.subcarrier_spacing_khz * 1e3
    total = 0
    for cluster, power in enumerate(powers / powers.sum()):
        is_specular = table["specular"] and cluster == 0
        delay = table["delays"][cluster] * link.delay_spread_ns * 1e-9
        for ray in range(1 if is_specular else 20):
            aod, zod, aoa, zoa = (angle[lane, cluster, ray] for angle in rays[:4])
            cross = 10 ** (-table["xpr_db"] / 20)
            phases = rays.phases[lane, :, :, cluster, ray].astype(float)
            matrix = np.exp(1j * phases) * [[1, cross], [cross, 1]] / math.sqrt(20)
            matrix = np.diag([1, -1]) if is_specular else matrix
            gain = element_gain(link, aod, zod)
            arriving = np.exp(2j * np.pi * (rx_positions * [-1, -1, 1]) @ direction(aoa, zoa))
            leaving = np.exp(2j * np.pi * tx_positions @ direction(aod, zod))
            h = (rx_fields @ matrix @ tx_fields.T) * np.outer(arriving, leaving)
            turns = np.subtract.outer(times * (velocity @ direction(aoa, zoa)), hertz * delay)
            total += math.sqrt(power * gain) * np.multiply.outer(np.exp(2j * np.pi * turns), h)
    return total.reshape(len(times), -1, link.tx_antennas)
