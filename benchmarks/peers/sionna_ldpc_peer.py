"""Sionna's 5G LDPC decoder alone: 20 iterations of flooding belief propagation.

Needs its own environment: pip install torch==2.13.0 sionna-no-rt
See workloads.py for the protocol. Here a "symbol" is an information bit, and the value is the
share of codewords with an error.
"""

import argparse

import torch
from sionna.phy import config
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
from sionna.phy.mapping import BinarySource
from workloads import serve

WORDS = 2  # Per batch: the fastest that we found.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bits", type=int, help="information bits of a codeword")
    parser.add_argument("sent", type=int, help="its coded bits")
    parser.add_argument("snr", type=float, help="of a real sample, as a ratio")
    parser.add_argument("--words", type=int, default=WORDS, help="per batch")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    config.seed = 1
    encoder = LDPC5GEncoder(arguments.bits, arguments.sent)
    decoder = LDPC5GDecoder(encoder, num_iter=20)
    with torch.inference_mode():
        bits = BinarySource()([arguments.words, arguments.bits])
        signs = 2 * encoder(bits) - 1
        noise = torch.randn(signs.shape, generator=torch.Generator().manual_seed(1))
        logits = 2 * arguments.snr * (signs + noise / arguments.snr**0.5)
        serve(lambda: (decoder(logits) != bits).any(-1).float().mean(), bits.numel())


if __name__ == "__main__":
    main()
