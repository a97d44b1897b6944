"""What the pages share: figures with their data, and the table of claims."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from ..display.style import render
from ..display.tables.terminal import print_lines
from ..files.owned import OwnedFiles
from ..results.formats import csv_bytes
from .exhibit import Claim, Exhibit

PAGE = "README.md"


def beside_page(names: Iterable[str]) -> tuple[str, ...]:
    return ("claims.csv", *(f"{name}.{ending}" for name in names for ending in ("csv", "png")))


def write_exhibits(files: OwnedFiles, exhibits: Iterable[Exhibit]) -> list[Exhibit]:
    """Each is written as soon as it is made."""
    done = []
    for exhibit in exhibits:
        data, picture = csv_bytes(_aligned(exhibit.table)), render(exhibit.picture, "png")
        written = files.write({f"{exhibit.name}.csv": data, f"{exhibit.name}.png": picture})
        print_lines([f"Wrote {written[-1]}"])
        done.append(exhibit)
    return done


def _aligned(table: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Curves differ in their results, and a CSV has one set of columns."""
    blanks = {name: math.nan for row in table for name in row}
    return [blanks | row for row in table]


def write_page(files: OwnedFiles, text: str, claims: list[Claim], columns: Sequence[str]) -> None:
    table = [dict(zip(columns, _cells(claim), strict=True)) for claim in claims]
    _, page = files.write({"claims.csv": csv_bytes(table), PAGE: text.encode()})
    print_lines(f"{'holds' if c.holds else 'FAILS'}  {c.topic}: {c.ours}" for c in claims)
    print_lines([f"The page is {page}"])


def claims_table(claims: list[Claim], source: str) -> list[str]:
    rows = [("claim", source, "linksim", "holds"), ("---",) * 4, *map(_cells, claims)]
    return [f"| {' | '.join(row)} |" for row in rows]


def shown(exhibit: Exhibit) -> str:
    caption, name = exhibit.caption, exhibit.name
    text = textwrap.fill(f"{caption} [Data]({name}.csv)", 100, break_on_hyphens=False)
    return f"{text}\n\n![{caption.split('. ')[0].rstrip('.')}]({name}.png)"


def _cells(claim: Claim) -> tuple[str, ...]:
    return claim.topic, claim.paper, claim.ours, "yes" if claim.holds else "no"
