"""The coded benchmark link from Sionna's parts. It measures the share of packets that are lost.

Needs its own environment: pip install torch==2.13.0 sionna-no-rt
See workloads.py for the protocol.
"""

import argparse
import json
import math
from collections.abc import Callable
from typing import Any

import torch
from sionna.phy import config
from sionna.phy.channel import AWGN, GenerateFlatFadingChannel
from sionna.phy.mapping import BinarySource, Mapper
from sionna.phy.mimo import LinearDetector
from sionna.phy.nr import TBDecoder, TBEncoder
from sionna.phy.nr.utils import calculate_tb_size, decode_mcs_index
from workloads import serve, transmit_power

BLOCKS = 4  # Per batch. From 1 to 16 the speed is about the same.


def coded_link(link: dict[str, Any], blocks: int) -> Callable[[], torch.Tensor]:
    """Perfect CSI, LMMSE detection, exact demapping and 20 iterations of flooding."""
    tx, rx, length = link["tx_antennas"], link["rx_antennas"], link["block_length"]
    order, rate = (value.item() for value in decode_mcs_index(link["mcs"], is_pusch=False))
    coded_bits = length * tx * order
    size = calculate_tb_size(order, rate, num_coded_bits=coded_bits)[0].item()
    encoder = TBEncoder(size, coded_bits, rate, order, use_scrambler=False)
    decoder = TBDecoder(encoder, num_bp_iter=20)
    fading, awgn = GenerateFlatFadingChannel(tx, rx), AWGN()
    source, mapper = BinarySource(), Mapper("qam", order)
    detector = LinearDetector("lmmse", "bit", "app", "qam", order)
    noise = torch.eye(rx, dtype=torch.complex64)[None, None]

    def batch() -> torch.Tensor:
        payloads = source([blocks, encoder.k])
        symbols = mapper(encoder(payloads)).reshape(blocks, length, tx)
        channel = fading(blocks) * math.sqrt(transmit_power(link) / tx)
        # The channel broadcasts over the symbols, so each block's filter is computed once.
        soft = detector(awgn(symbols @ channel.mT, 1.0), channel[:, None], noise)
        decoded, _ = decoder(soft.reshape(blocks, coded_bits))
        return (decoded != payloads).any(-1).float().mean()

    return batch


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("link", type=json.loads, help="its keys, as JSON")
    parser.add_argument("--blocks", type=int, default=BLOCKS, help="per batch")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    config.seed = 1
    batch = coded_link(arguments.link, arguments.blocks)
    with torch.inference_mode():
        serve(batch, arguments.blocks * arguments.link["block_length"])


if __name__ == "__main__":
    main()
