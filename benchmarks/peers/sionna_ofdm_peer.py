"""The wideband benchmark link in Sionna, with its fastest estimator that follows the band.

That is least squares with linear interpolation. See workloads.py for the protocol.
"""

import torch
from sionna.phy import channel, config, mapping, mimo, ofdm
from workloads import WIDEBAND, serve, transmit_power

SLOTS = 8  # in a batch
PREFIX = 21  # samples


def main() -> None:
    link = WIDEBAND
    antennas, tones, symbols = link["tx_antennas"], link["subcarriers"], link["block_length"]
    torch.set_num_threads(1)
    config.seed = 1
    pilots = {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": [0]}
    grid = ofdm.ResourceGrid(symbols, tones, 30e3, 1, antennas, PREFIX, **pilots)
    taps = channel.tr38901.TDL(
        "C",
        link["delay_spread_ns"] * 1e-9,
        link["carrier_ghz"] * 1e9,
        min_speed=link["speed_kmh"] / 3.6,
        num_rx_ant=antennas,
        num_tx_ant=antennas,
    )
    noise = torch.tensor(antennas / transmit_power(link))  # Each stream has unit power.
    fade, send = channel.GenerateOFDMChannel(taps, grid), channel.ApplyOFDMChannel()
    source, modulate = mapping.BinarySource(), mapping.Mapper("qam", 4)
    place, estimate = ofdm.ResourceGridMapper(grid), ofdm.LSChannelEstimator(grid, "lin")
    equalise = ofdm.LMMSEEqualizer(grid, mimo.StreamManagement([[1]], antennas))
    decide = mapping.Demapper("maxlog", "qam", 4, hard_out=True)

    def batch() -> float:
        bits = source([SLOTS, 1, antennas, 4 * int(grid.num_data_symbols)])
        received = send(place(modulate(bits)), fade(SLOTS), noise)
        decided = decide(*equalise(received, *estimate(received, noise), noise))
        return float((decided != bits).float().mean())

    with torch.inference_mode():
        serve(batch, SLOTS * tones * symbols)


if __name__ == "__main__":
    main()
