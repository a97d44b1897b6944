"""`optimize`: three designs side by side, and where the paper's guideline stops holding."""

import json
from dataclasses import replace

import numpy as np
import xarray as xr

from ..blas import single_threaded
from ..errors import InputError, give_notices, refusal
from ..keys.link_keys import BIT
from ..keys.own import renewed
from ..link import Link
from ..model.codes import code_of
from ..model.duplex import duplex_of
from ..model.estimators import estimator_of
from ..model.linalg import modes
from ..model.notices import parts_without_theory
from ..model.plan import Plan
from ..theory.bounds import lower_bound
from ..version import __version__
from .heartbeat import announced
from .kkt import kkt_phi
from .search import choose
from .water_level import levelled

DESIGNS = ("equal_power", "guideline", "optimal")
DESIGN_KEYS = ("pilot_length", "pilot_spacing", "alpha", "phi", "stream_power")
FAR_ABOVE = 10  # How we read the paper's "much greater than".
BATCHES = 16


@single_threaded()
@announced("the design of the link")
def optimize(link: Link) -> xr.Dataset:
    """Compare equal power, the paper's guideline (its Table I) and the numerical optimum.

    The link's own `pilot_length`, `pilot_spacing`, `alpha`, `phi` and `stream_power` are set aside.
    The result has
    the dimension `design`, and `mode` for the powers per symbol. `rate` is the lower bound, and
    `attrs["notes"]` has a line for each condition of the guideline that fails, also at the
    link's own `pilot_length`. That bound is for Gaussian inputs, and is what is optimised also on
    a link with a `code` or a `modulation`; a notice and a note then say so.

    >>> designs = optimize(Link(block_length=20, feedback="covariance", correlation=0.5))
    >>> designs.pilot_length.sel(design="guideline").item()
    2
    """
    if fixed := sorted(link.own_parts.keys() - {"bound", "report_coder"}):
        raise refusal("optimize", "cannot design around these own parts", fixed)
    if parts := parts_without_theory(link):
        raise InputError(
            f"optimize maximises a bound, and theory has none for {parts[0]}. Sweep instead"
        )
    give_notices(objective := _other_objective(link))
    link = link.replace(snr_db=link.snr_db, **renewed(link.own_parts))
    free = link.replace(
        pilot_length="optimal", alpha="closed-form", phi="equal", stream_power="equal"
    )
    has_comb = link.is_wideband and duplex_of(link).has_downlink_pilots
    free = free.replace(pilot_spacing="optimal") if has_comb else free
    # The guideline's one pilot for each antenna, on a comb that holds them in the fewest symbols.
    fewest = estimator_of(free).pilot_lengths()[0]
    recipes = (
        free.replace(alpha="equal"),
        free
        if link.reports_covariance
        else free.replace(pilot_length=fewest if has_comb else link.tx_antennas),
        free.replace(alpha="optimal", phi="optimal", stream_power="optimal"),
    )
    plans = [Plan(free, choose(recipe)) for recipe in recipes]
    rates = [lower_bound(plan, BATCHES) for plan in plans]
    best = max((2, 1, 0), key=lambda index: rates[index].value)  # The search saw fewer draws.
    plans[2], rates[2] = plans[best], rates[best]
    values = np.array([rate.value for rate in rates])
    notes = _failed_conditions(plans[1], plans[2], values[1], values[2])
    notes += _own_pilot_length(link, free, plans[1], values[2])
    notes += [f"Note that {remark}." for remark in objective]

    def by_mode(powers: list[np.ndarray]) -> tuple[tuple[str, str], np.ndarray]:
        padded = [np.pad(row, (0, link.tx_antennas - len(row))) for row in powers]
        return ("design", "mode"), np.array(padded)

    result = xr.Dataset(
        {
            "pilot_length": ("design", [plan.pilot_length for plan in plans]),
            "alpha": ("design", [plan.choice.alpha for plan in plans]),
            "phi": ("design", [plan.choice.phi for plan in plans]),
            "beta": ("design", [plan.choice.beta for plan in plans]),
            "rate": ("design", values, {"units": BIT}),
            "rate_stderr": ("design", [rate.stderr for rate in rates], {"units": BIT}),
            "gain": ("design", 100 * (values / values[0] - 1), {"units": "% over equal power"}),
            "pilot_power": by_mode(
                [p.signalling.pilot_energies / max(p.pilot_length, 1) for p in plans]
            ),
            "data_power": by_mode([_blind_power(p) * p.signalling.shares for p in plans]),
            "adaptive_power": ("design", [p.adaptive_power * (p.choice.beta < 1) for p in plans]),
        },
        coords={"design": list(DESIGNS), "mode": np.arange(1, link.tx_antennas + 1)},
        attrs={
            "link": json.dumps(free.changed(), default=str),
            "notes": "\n".join(notes),
            "linksim_version": __version__,
        },
    )
    if has_comb:
        result["pilot_spacing"] = "design", [plan.choice.pilot_spacing for plan in plans]
    if not np.isnan(phi := kkt_phi(free)):
        result["phi_kkt"] = phi
    return result


def _other_objective(link: Link) -> list[str]:
    """Notices for a link whose main result is not the rate, which is what is optimised."""
    if code_of(link).sends_packets:
        key, result = "code", "goodput"
    elif link.modulation != "gaussian":
        key, result = "modulation", "rate or ber"
    else:
        return []
    return [
        f"the design optimises the lower bound on rate with Gaussian inputs, and not the {result} "
        f"of {key} = {getattr(link, key)!r}: for that, sweep pilot_length and alpha"
    ]


def _blind_power(plan: Plan) -> float:
    return plan.blind_power if plan.choice.beta else plan.data_power


def _training_failures(plan: Plan) -> list[str]:
    link, failures = plan.link, []
    gains = modes(plan.fading.covariance)[0][: len(plan.choice.shares)]
    if link.reports_covariance and plan.estimator.uses_pilots:
        energy, needed = link.power * link.block_length, np.sum(1 / gains.clip(min=1e-300))
        if len(gains) > 1 and energy < FAR_ABOVE * needed:
            failures.append(
                f"P L = {energy:.3g} is not far above the sum of inverse eigenvalues, "
                f"{needed:.3g}, as the closed-form alpha assumes."
            )
        if dry := int(np.sum(plan.signalling.pilot_energies == 0)):
            failures.append(f"{dry} of {len(gains)} modes are dry: they get data but no pilots.")
    return failures


def _own_pilot_length(link: Link, free: Link, guideline: Plan, best: float) -> list[str]:
    """The search avoids modes that get no pilot energy; a fixed pilot length may have some."""
    if not guideline.estimator.uses_pilots or link.pilot_length in (
        "optimal",
        guideline.pilot_length,
    ):
        return []
    own = Plan(free, choose(free.replace(pilot_length=link.pilot_length)))
    subject = f"pilot_length = {link.pilot_length}"
    return [
        *(f"With {subject}: {failure}" for failure in _training_failures(own)),
        f"The guideline with {subject} gives up {_cost(lower_bound(own, BATCHES).value, best)}.",
    ]


def _cost(rate: float, best: float) -> str:
    return f"{best - rate:.3g} bit ({100 * (1 - rate / best):.2f} %) against the optimum"


def _failed_conditions(guideline: Plan, optimal: Plan, rate: float, best: float) -> list[str]:
    link, choice, failures = guideline.link, guideline.choice, _training_failures(guideline)
    if link.feedback == "hybrid":
        failures.append("For hybrid feedback the paper only conjectures the closed-form alpha.")
    if not link.reports_covariance and not guideline.fading.is_white:
        failures.append("The guideline assumes i.i.d. Rayleigh fading; here it is only robust.")
    if link.is_wideband:
        failures.append(
            "The guideline assumes a flat channel; here alpha counts its coherence bandwidth."
        )
    if guideline.fading.rx_modes is not None:
        failures.append("The guideline assumes uncorrelated receive antennas.")
    if guideline.fading.is_fixed:
        failures.append("The guideline assumes block fading, not a fixed channel.")
    elif guideline.fading.has_memory:
        failures.append(f"The guideline assumes block fading, not {guideline.fading.word}.")
    if not guideline.estimator.is_orthogonal:
        failures.append("The guideline assumes an LMMSE estimator that knows the statistics.")
    if guideline.blind_scheme.pairs_symbols and choice.beta:
        failures.append("The guideline assumes a stream for each antenna, not Alamouti's code.")
    if link.reports_gains and (link.max_streams or guideline.precoder.spends_on_average):
        failures.append("The guideline assumes water-filling over all modes of each block alone.")
    if 0 < choice.beta < 1:
        even = Plan(link, levelled(link, replace(optimal.choice, phi=optimal.choice.beta)))
        loss = 1 - lower_bound(even, BATCHES).value / best
        if loss > 1e-3:
            failures.append(
                f"phi = beta is not near the optimum, {optimal.choice.phi:.3f}: "
                f"that alone costs {100 * loss:.2f} %."
            )
    if failures:
        failures.append(f"In all, the guideline gives up {_cost(rate, best)}.")
    return failures
