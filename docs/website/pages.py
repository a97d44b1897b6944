"""Copies Markdown pages, with the files that they link to, and makes the site's navigation."""

import os
import re
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

# Code comes first, so that `parts[0](link)` in an example is not taken for a link.
_CODE_OR_TARGET = re.compile(r"(?s:```.*?```)|`[^`\n]*`|(?<=\]\()(?!\w+:)(?P<path>[^)#\s]+)")
_UNPUBLISHED = Path("labs/solutions")


@dataclass(frozen=True)
class Pages:
    """Paths are relative to `root`, the checkout, and to `source`, which Sphinx reads.

    `moved` has the files that become a page of another name.
    """

    root: Path
    source: Path
    moved: dict[Path, Path]

    def read(self, page: Path) -> str:
        return (self.root / page).read_text("utf-8")

    def place(self, path: Path) -> Path:
        """Where the file goes, in a folder that exists."""
        target = self.source / self.moved.get(path, path)
        target.parent.mkdir(parents=True, exist_ok=True)
        return target

    def write(self, page: Path, text: str) -> None:
        self.place(page).write_text(text, "utf-8")

    def relink(self, page: Path, text: str) -> str:
        """Point links at moved pages, and bring along the pictures and data that they name.

        What is not brought along is a broken link, of which Sphinx warns.
        """

        def follow(match: re.Match[str]) -> str:
            if not match["path"]:
                return match[0]
            target = Path(os.path.normpath(page.parent / match["path"]))
            if target in self.moved:
                return Path(os.path.relpath(self.moved[target], page.parent)).as_posix()
            public = target.parts[:1] != ("..",) and not target.is_relative_to(_UNPUBLISHED)
            if public and target.suffix != ".md" and (self.root / target).is_file():
                shutil.copyfile(self.root / target, self.place(target))
            return match[0]

        return _CODE_OR_TARGET.sub(follow, text)


def toctree(entries: Iterable[str], caption: str = "") -> str:
    """Puts pages into the sidebar."""
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def navigation(readme: str) -> str:
    """The sidebar has the groups of the README's table of pages."""
    table = readme.split("\n## Manual\n")[1]
    trees = []
    for caption, cell in re.findall(r"^\| (.+?) \| (\[.+) \|$", table, re.MULTILINE):
        links = re.findall(r"\[(.+?)\]\((.+?)\.md\)", cell)
        entries = (f"{name[0].upper()}{name[1:]} <{page}>" for name, page in links)
        trees.append(toctree(entries, caption))
    return "".join(trees)
