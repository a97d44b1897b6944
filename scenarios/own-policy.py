"""A precoding policy of your own, beside the built-in use and predict"""

import numpy as np
import xarray as xr

import linksim


def shrink_toward_blind(estimate, context):
    """Water-fill a share of the power that falls as the report ages, and spread the rest."""
    gains, modes = np.linalg.eigh(estimate.conj().mT @ estimate)
    trust = np.sqrt(context.confidence)
    powers = trust * linksim.waterfill(gains / context.noise, context.power)
    powers += (1 - trust) * context.power / context.link.tx_antennas
    return modes * np.sqrt(powers)[:, None, :]


link = linksim.Link(
    rx_antennas=2,
    block_length=20,
    pilot_length=4,
    feedback="gain",
    fading="gauss-markov",
    block_correlation=0.9,
    stale_reports="use",
)
study = {"delay": [16, 56, 96, 136, 196, 296], "blocks": 100_000, "progress": True}
runs = {
    "use": linksim.sweep(link, **study),
    "predict": linksim.sweep(link, stale_reports="predict", **study),
    "own": linksim.sweep(link, policy=shrink_toward_blind, **study),
}

measured = [run[["rate", "rate_stderr"]] for run in runs.values()]
results = xr.concat(measured, "policy").assign_coords(policy=list(runs))
results.attrs["title"] = "A policy of your own on an ageing channel, 4x2"
print(results.rate.to_pandas().round(3))
linksim.plot(results).savefig("own-policy.png")
