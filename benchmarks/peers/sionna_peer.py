"""The benchmark links from Sionna's parts, with PyTorch where Sionna has none.

Needs its own environment: pip install torch==2.13.0 sionna-no-rt
See workloads.py for the protocol.
"""

import argparse
import math
from collections.abc import Callable
from typing import Any

import torch
from block_fading import BlockFadingLink, Parts
from sionna.phy import config
from sionna.phy.channel import AWGN, GenerateFlatFadingChannel
from sionna.phy.mapping import BinarySource, Mapper
from sionna.phy.mimo import LinearDetector
from sionna.phy.utils import complex_normal, inv_cholesky
from workloads import WORKLOADS, serve, transmit_power

# Blocks per batch: the fastest that we found; the yardstick's own 1000 is a fifth slower.
BLOCKS = {
    "yardstick": 250,
    "covariance-2x2": 4000,
    "covariance-4x4": 1000,
    "gain-8x8": 64,
    "gain-64x8": 32,
    "16qam": 32,
}


def gaussian_link(link: dict[str, Any], blocks: int) -> Callable[[], torch.Tensor]:
    fading = GenerateFlatFadingChannel(link["tx_antennas"], link["rx_antennas"])
    awgn = AWGN()
    parts = Parts(torch, complex_normal, fading, lambda signal: awgn(signal, 1.0), inv_cholesky)
    return BlockFadingLink(link, blocks, parts)


def qam_link(link: dict[str, Any], blocks: int) -> Callable[[], torch.Tensor]:
    """The bit error rate of 16-QAM with LMMSE detection and perfect CSI."""
    tx, rx = link["tx_antennas"], link["rx_antennas"]
    fading, awgn = GenerateFlatFadingChannel(tx, rx), AWGN()
    source, mapper = BinarySource(), Mapper("qam", 4)
    detector = LinearDetector("lmmse", "bit", "maxlog", "qam", 4, hard_out=True)
    noise = torch.eye(rx, dtype=torch.complex64)[None, None]

    def batch() -> torch.Tensor:
        bits = source([blocks, link["block_length"], tx, 4])
        channel = fading(blocks) * math.sqrt(transmit_power(link) / tx)
        y = awgn(mapper(bits)[..., 0] @ channel.mT, 1.0)
        # The channel broadcasts over the symbols, so each block's filter is computed once.
        return (detector(y, channel[:, None], noise) != bits).float().mean()

    return batch


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workload", choices=BLOCKS)
    parser.add_argument("--compile", action="store_true", help="use torch.compile")
    parser.add_argument("--blocks", type=int, help="per batch")
    arguments = parser.parse_args()
    link, blocks = WORKLOADS[arguments.workload], arguments.blocks or BLOCKS[arguments.workload]
    torch.set_num_threads(1)
    config.seed = 1
    batch = (qam_link if "modulation" in link else gaussian_link)(link, blocks)
    with torch.inference_mode():
        serve(torch.compile(batch) if arguments.compile else batch, blocks * link["block_length"])


if __name__ == "__main__":
    main()
