"""Writes the manual's table of refused combinations from the one that the product checks."""

import re
from pathlib import Path

from linksim import Link
from linksim.model.combinations import REFUSED

PAGE = Path(__file__).with_name("limits.md")
# Keys whose names are also plain words are marked as code only in a list of keys, or with a value.
_KEYS = "|".join(name for name in Link.model_fields if "_" in name or name == "delay")
_CODE = re.compile(rf"\w+ = (\[.*?\]|'[^']+'|\d+)|(?<!\w)'[^' ]+'|\b({_KEYS})\b")


def marked(text: str) -> str:
    """With its keys and values as code."""
    if set(names := text.split(", ")) <= Link.model_fields.keys():
        return ", ".join(f"`{name}`" for name in names)
    return _CODE.sub(lambda found: f"`{found[0]}`".replace("'", '"'), text.rstrip(","))


def with_combinations(page: str) -> str:
    rows = [("this", "does not go with", "which is", "instead"), ("---",) * 4]
    rows += [map(marked, (row.feature, row.other, row.kind, row.instead)) for row in REFUSED]
    table = "".join(f"| {' | '.join(cells)} |\n" for cells in rows)
    found = re.search(r"\n## Combinations\n[^|]*((\|.*\n)+)", page)
    return page[: found.start(1)] + table + page[found.end(1) :]


if __name__ == "__main__":
    PAGE.write_text(with_combinations(PAGE.read_text("utf-8")), "utf-8")
