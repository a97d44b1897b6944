"""What a finished run should tell its user about its own numbers."""

import xarray as xr

from ..keys.remarks import alike, as_one


def cautions(results: xr.Dataset) -> list[str]:
    """Each point's `caution`, once, even where its numbers differ from point to point."""
    if "caution" not in results:
        return []
    texts = [text for joined in results.caution.values.flat for text in joined.split("; ") if text]
    points = results.caution.size
    return [
        f"at {len(group)} of {points} points, {as_one(group)}" if points > 1 else as_one(group)
        for group in alike(texts)
    ]
