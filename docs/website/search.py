"""Lets the search find a name such as `feedback_loss` by its words, and go to a key's row."""

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.search.en import SearchEnglish

_KEYS = "docs/keys"


class _WordsOfNames(SearchEnglish):
    def split(self, input: str) -> list[str]:
        words = super().split(input)
        return words + [part for word in words if "_" in word for part in word.split("_") if part]


def _index_keys(app: Sphinx, page: nodes.document) -> None:
    if app.env.docname != _KEYS:
        return
    for row in page.findall(nodes.row):
        if isinstance(row.parent, nodes.tbody):
            key = row[0].astext()
            row["ids"].append(f"key-{key}")
            names = sorted({key, key.replace("_", " ")})
            entries = [("single", name, f"key-{key}", "main", None) for name in names]
            row[0].append(addnodes.index(entries=entries))


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_search_language(_WordsOfNames)
    app.connect("doctree-read", _index_keys, priority=100)  # Before the index is collected.
    return {"parallel_read_safe": True}
