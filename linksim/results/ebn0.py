"""Eb/N0 along a sweep over the SNR, from the information bits b that a symbol period carried.

    Eb/N0 = P / b

Without a code, b is `bits_per_symbol`. With one it is `payload_rate`, divided by `transmissions`
for a result that retransmissions have a part in, since their energy is spent on the same bits.
"""

import numpy as np
import xarray as xr

from ..errors import InputError
from ..keys.wanted import OVER_ALL_ROUNDS, subject


def measured_ebn0(results: xr.Dataset, quantity: str) -> xr.DataArray:
    """In dB, for the curves of `quantity`. It differs from one curve to the next."""
    bits = _result(results, "bits_per_symbol")
    payload = results.payload_rate if "payload_rate" in results else _fixed_payload(results)
    if subject(quantity).removesuffix("_theory") in OVER_ALL_ROUNDS:
        payload = payload / _result(results, "transmissions")
    signs = ("payload_rate", "packets", "goodput", "residual_bler")
    is_coded = sum(_result(results, name).notnull() for name in signs) > 0
    bits = xr.where(is_coded, payload, bits)
    if not (bits > 0).all():
        raise InputError(
            "ebn0_db follows from snr_db by the measured bits_per_symbol or, with a code, "
            "payload_rate. Bounds, uncoded Gaussian inputs and points that sent nothing lack them, "
            "and so do an earlier release's adaptive packets. Simulate a link with a modulation "
            "or a code, select such points with .sel(), or sweep ebn0_db itself. A run with `only` "
            "must keep them"
        )
    ebn0: xr.DataArray = results.snr_db - 10 * xr.apply_ufunc(np.log10, bits)
    return ebn0.drop_attrs().rename("ebn0_db").assign_attrs(units="dB")


def _result(results: xr.Dataset, name: str) -> xr.DataArray:
    return results.get(name, xr.DataArray(np.nan))


def _fixed_payload(results: xr.Dataset) -> xr.DataArray:
    """For results stored without `payload_rate`: that of the delivered packets, if it is fixed."""
    delivered = (1 - _result(results, "idle_share")) * (1 - _result(results, "residual_bler"))
    sent = _result(results, "goodput") * _result(results, "transmissions")
    payload = sent / delivered.where(delivered > 0)
    if "snr_db" not in payload.dims:
        return payload
    least, most = payload.fillna(np.inf).min("snr_db"), payload.fillna(0).max("snr_db")
    return most.where(most <= 1.001 * least)
