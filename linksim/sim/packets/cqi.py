"""The channel quality indicator (CQI) of TS 38.214, 5.2.2.1: four bits for the whole band.

The receiver names the highest row of the table that its estimate supports under the precoder that
it reports. The transmitter takes each layer to have the SINR which that row needs.
"""

import numpy as np

from ...kernels.simd import layout
from ...model.precoders import Codeword, WaterFilling
from ...model.reports.base import CQI_BITS
from ..transmitter.precoding import precode
from .codec import Codec
from .quality import Outlook


class CqiReporter:
    def __init__(self, codec: Codec, outlook: Outlook) -> None:
        self._codec, self._outlook, link = codec, outlook, codec.plan.link
        self._kind = codec.plan.precoder
        if self._kind.predicts or link.has_downlink:  # It knows neither ages nor other users.
            alone = link.model_copy(update={"max_streams": 1}) if link.has_downlink else link
            self._kind = (Codeword if codec.plan.report_format.rank else WaterFilling)(alone)

    def __call__(self, estimate: np.ndarray, gain_report: np.ndarray | None) -> np.ndarray:
        """Packed, as the transmitter reads it: the index, and then the layers that it is for."""
        plan, bundle = self._codec.plan, self._codec.bundle
        if gain_report is None:
            blind = plan.blind_scheme.precoder(plan.signalling) * plan.blind_power**0.5
            precoder = layout.broadcast(blind, bundle.dtype)
        else:
            precoder = precode(self._kind, gain_report, None, plan, bundle)
        quality = self._outlook.under(precoder, estimate, is_blind=gain_report is None)
        indices = self._codec.cqi(quality)
        if chance := plan.link.feedback_bit_errors:
            flips = bundle.rng("cqi").random((bundle.lanes, CQI_BITS)) < chance
            indices ^= flips @ 2 ** np.arange(CQI_BITS)
        contents = np.column_stack([indices, quality.streams])
        return layout.to_packs(contents[:, None, None], bundle.dtype)
