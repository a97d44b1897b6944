"""Draws the pictures of the README and the manual."""

from pathlib import Path

import linksim

here = Path(__file__).parent
linksim.plot(linksim.sweep("delayed-feedback")).savefig(here / "delayed-feedback.png")
linksim.plot(linksim.trace("lossy-feedback", blocks=10)).savefig(here / "timeline.png")
