"""The benchmark's CDL channels in Sionna. See workloads.py for the protocol."""

import torch
from sionna.phy import channel, config, ofdm
from workloads import CDL, serve

SLOTS = 1  # in a batch; each takes some hundred MB
PREFIX = 44  # samples


def panel(sides: tuple[int, int], slants: str, pattern: str) -> channel.tr38901.AntennaArray:
    across, up = sides
    hertz = CDL["carrier_ghz"] * 1e9
    return channel.tr38901.AntennaArray(up, across, "dual", slants, pattern, hertz)


def main() -> None:
    torch.set_num_threads(1)
    config.seed = 1
    symbols, tones = CDL["block_length"], CDL["subcarriers"]
    rays = channel.tr38901.CDL(
        "C",
        CDL["delay_spread_ns"] * 1e-9,
        CDL["carrier_ghz"] * 1e9,
        panel(CDL["rx_panel"], "VH", "omni"),
        panel(CDL["tx_panel"], "cross", "38.901"),
        "downlink",
        min_speed=CDL["speed_kmh"] / 3.6,
    )
    fade = channel.GenerateOFDMChannel(rays, ofdm.ResourceGrid(symbols, tones, 30e3, 1, 1, PREFIX))
    with torch.inference_mode():
        serve(
            lambda: float(fade(SLOTS)[..., 0, ::16].abs().square().mean()), SLOTS * tones * symbols
        )


if __name__ == "__main__":
    main()
