"""The functions that scripts call. Each builds a scenario and hands it to `running`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from .errors import refusal
from .keys.arguments import RunArguments, ScenarioArguments, SeededArguments
from .link import Link
from .running.execute import Output, bound_scenario, simulate_scenario
from .running.sources import open_scenario

Source = Link | str | os.PathLike[str] | xr.Dataset


class SimulateOptions(RunArguments, total=False):
    executor: Any
    out: str | os.PathLike[str] | None
    overwrite: bool
    progress: bool


def sweep(
    link: Source,
    *,
    executor: Any = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **keys: Unpack[ScenarioArguments],
) -> xr.Dataset:
    """Simulate a grid of links, and set each measured rate beside its bounds.

    Args:
        link: A `Link`. A scenario file, a shipped scenario's name or saved results work too,
            and bring their own sweep and run settings.
        executor: An `Executor`, a Dask client, "local" or `tcp://HOST:PORT`. Default: threads.
        out: A folder for the results, and for checkpoints from which a run resumes.
        overwrite: Replace another scenario's results in `out`.
        progress: Show a progress bar.
        **keys: Link keys, where a list becomes a dimension of the result; `title`; and the run
            keys `blocks`, `seed`, `workers`, `precision`, `tolerance`, `min_errors`, `max_blocks`,
            `only` and `sampling`. `only="ber"`, or a list of names, computes and keeps just those
            results; `sampling="importance"` reaches rare outages and errors.
            Your own parts, such as `policy`, are link keys too; see docs/own-parts.md.

    Returns:
        An `xarray.Dataset` with a dimension for each swept key, and a variable for each result:
        `rate` in bit per channel use, `rate_stderr`, `lower_bound`, `agrees` and the others of
        docs/results.md.

    Raises:
        InputError: A key or a combination of keys cannot be used.
        RunError: The run could not go on, such as on a full disk.

    >>> results = sweep(Link(feedback="gain"), snr_db=[0, 10], delay=[0, 20, 96], blocks=2000)
    >>> results.rate.dims
    ('snr_db', 'delay')
    """
    output = _output(out, overwrite, progress)
    return simulate_scenario(open_scenario(link, keys), executor, output)


def simulate(
    link: Source,
    blocks: int | None = None,
    seed: int | None = None,
    **options: Unpack[SimulateOptions],
) -> xr.Dataset:
    """Simulate a link for at least `blocks` blocks. `options` are those of `sweep`.

    >>> result = simulate(Link(pilot_length=4), blocks=5000, seed=1)
    >>> round(result.lower_bound.item(), 4), bool(result.agrees)
    (9.1183, True)
    """
    given: dict[str, Any] = {
        name: value for name, value in (("blocks", blocks), ("seed", seed)) if value is not None
    }
    return sweep(link, **given, **options)


def compare(
    link: Source,
    schemes: Mapping[str, Mapping[str, Any]],
    *,
    executor: Any = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **keys: Unpack[ScenarioArguments],
) -> xr.Dataset:
    """Simulate several schemes on the same channels, and measure how each differs from the first.

    `schemes` maps each name to the link keys, own parts among them, that the scheme changes. The
    other arguments are those of `sweep`, but `tolerance` applies to `rate_difference`.

    The results lie along `scheme`. Each mean, such as `rate`, gains `rate_difference` and
    `rate_difference_stderr`, the error of the paired difference.

    >>> schemes = {"blind": {}, "fed back": {"feedback": "gain"}}
    >>> gain = compare(Link(rx_antennas=2), schemes, blocks=2000).sel(scheme="fed back")
    >>> bool(gain.rate_difference > 10 * gain.rate_difference_stderr)
    True
    """
    output = _output(out, overwrite, progress)
    return simulate_scenario(open_scenario(link, keys, schemes or {}), executor, output)


def bounds(
    link: Source,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **keys: Unpack[ScenarioArguments],
) -> xr.Dataset:
    """Theory alone, for a link or, with lists among `keys`, for a grid of them.

    The arguments are those of `sweep`, and the result has `lower_bound`, `upper_bound` and the
    names that end in `_theory`. A measured result in `only` stands for its theory: "ber" gives
    `ber_theory`.

    >>> bounds(Link(tx_antennas=1, rx_antennas=1, csi="perfect"), snr_db=[0, 10]).lower_bound.values
    array([0.86034738, 2.90651481])
    """
    return bound_scenario(open_scenario(link, keys), _output(out, overwrite, progress))


def trace(
    link: Source,
    blocks: int = 4,
    **keys: Unpack[SeededArguments],
) -> xr.Dataset:
    """Every sample of one link's consecutive blocks, from the kernels that `simulate` uses.

    `keys` are link keys, `seed` and `precision`. docs/results.md lists the arrays.

    >>> trace(Link(rx_antennas=2), blocks=3).channel.shape
    (3, 100, 2, 4)
    """
    from .running.tracing import trace_scenario

    scenario = open_scenario(link, {**keys, "blocks": blocks, "max_blocks": None})
    return trace_scenario(scenario)


def _output(out: str | os.PathLike[str] | None, overwrite: bool, progress: bool) -> Output:
    if out is not None and not isinstance(out, str | os.PathLike):
        raise refusal("out", "must be a folder's path", out)
    return Output(None if out is None else Path(out), overwrite, progress)
