"""The Type I single-panel codebook of 3GPP TS 38.214, 5.2.2.2.1: mode 1, with N2 = 1.

The antennas are two polarisations of N1 each. With the beams v[l][m] = exp(2 pi i l m / (O1 N1)),
v = v[l], w = v[l + k1] and the co-phase c = i^n, the codewords of ranks 1 to 4 are, before scaling,

    [ v ]    [ v    w ]    [ v   w    v ]    [ v   w    v    w ]
    [ cv]    [ cv  -cw]    [ cv  cw  -cv]    [ cv  cw  -cv  -cw]

They are listed by l, then k1, then n: the standard's i11, i13 and i2.
"""

import numpy as np

from .codebooks import BuiltInCodebook

OVERSAMPLING = 4  # O1
SIGNS = {1: [1], 2: [1, -1], 3: [1, 1, -1], 4: [1, 1, -1, -1]}  # Of the second polarisation.
# k1 / O1 by antennas and rank: tables 5.2.2.2.1-3 and -4.
OFFSETS = {
    2: {1: [0], 2: [0]},
    4: {1: [0], 2: [0, 1], 3: [1], 4: [1]},
    8: {1: [0], 2: [0, 1, 2, 3], 3: [1, 2, 3], 4: [1, 2, 3]},
}


class NrTypeOne(BuiltInCodebook):
    highest_rank = max(SIGNS)

    def size(self, rank: int) -> int:
        return len(self.of_rank(rank))

    def of_rank(self, rank: int) -> np.ndarray:
        tx = self.link.tx_antennas
        elements = tx // 2
        beams = OVERSAMPLING * elements if elements > 1 else 1
        codewords = []
        for beam in range(beams):
            for offset in OFFSETS[tx][rank]:
                of_column = beam + OVERSAMPLING * offset * (np.arange(rank) % 2)
                upper = np.exp(2j * np.pi * np.outer(np.arange(elements), of_column) / beams)
                for n in range(4 if rank == 1 else 2):
                    codewords.append(np.vstack([upper, 1j**n * upper * SIGNS[rank]]))
        return np.array(codewords) / np.sqrt(tx * rank)

    def remarks(self) -> list[str]:
        if not self.link.correlation:
            return []
        return [
            "feedback_codebook = 'nr-type1' is meant for a cross-polarised panel, whose two halves "
            "fade independently, but correlation describes a single-polarised array, which suits "
            "'dft'. For a panel, give covariance = kron(eye(2), R), with R of one polarisation"
        ]

    def idle_keys(self) -> dict[str, str]:
        return super().idle_keys() | {"feedback_bits": "the codebook sets its size"}
