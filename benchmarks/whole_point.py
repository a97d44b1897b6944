"""Times whole points for against_release.py, with whichever linksim is on the path.

Each line of input is JSON: a point's keys, and the results to compare. So is each answer.
"""

import functools
import gc
import json
import sys
import time
import warnings

import linksim

# What these cache is the same for every point of a process: code, its digest, and libraries.
KEPT = ("linksim.kernels", "linksim.blas", ".code_version", "._library_versions")


def forget() -> None:
    """Empty linksim's caches of designs, plans and theory. Compiled kernels stay."""
    kind = type(functools.cache(int))
    for cached in gc.get_objects():
        if type(cached) is kind:
            name = f"{cached.__module__}.{getattr(cached, '__name__', '')}"
            if name.startswith("linksim.") and not any(part in name for part in KEPT):
                cached.cache_clear()
    gc.collect()


def measured(keys: dict, results: list[str]) -> dict:
    forget()
    start = time.process_time()
    point = linksim.sweep(linksim.Link(), workers=1, **keys)
    seconds = time.process_time() - start
    # A bound is compared where the link has one.
    pairs = [(name, f"{name}_stderr") for name in results]
    if "lower_bound" in point and point.lower_bound.notnull():
        pairs.append(("lower_bound", "bound_stderr"))
    return {
        "seconds": seconds,
        "blocks": point.blocks.item(),
        "results": {name: [point[name].item(), point[stderr].item()] for name, stderr in pairs},
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", linksim.Notice)
    for line in sys.stdin:
        print(json.dumps(measured(*json.loads(line))), flush=True)
