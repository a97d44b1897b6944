"""How a line of progress names a job, and counts the points."""

import numpy as np

from ..errors import brief
from ..scenario.comparison import SCHEME
from ..scenario.scenario import Scenario


def job_name(job: str, scenario: Scenario, place: int, all_schemes: bool = False) -> str:
    """Such as "the theory at snr_db = 10, delay = 20"."""
    indices = dict(zip(scenario.sweep, np.unravel_index(place, scenario.shape), strict=True))
    settings = [
        f"{name} = {brief(values.tolist()[indices[name]])}"
        for name, values in scenario.coordinates().items()
        if not (all_schemes and name == SCHEME)
    ]
    return f"the {job} at {', '.join(settings)}" if settings else f"the {job} of the link"


def counted(points: int) -> str:
    return f"{points:,} points" if points > 1 else f"{points} point"


def points_done(done: int, points: int) -> str:
    return f"{done:,} of {counted(points)} done"
