"""A room imports only from the rows below its own, and no module takes part in a circle."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import linksim

PACKAGE = Path(linksim.__file__).parent


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)


def imports(path):
    package = module_name(path).rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:  # `from . import schedule` needs the module alone.
                yield whole if (whole := f"{source}.{alias.name}") in SOURCES else source


ROWS = [
    {"cli"},
    {"reproduce", "course"},
    {"api"},
    {"running", "display"},
    {"design", "results"},
    {"sim", "theory", "scenario"},
    {"link"},
    {"model"},
    {"keys", "presets"},
    {"files", "kernels"},
    {"errors", "limits", "version", "blas"},
]
DEPTH = {room: depth for depth, row in enumerate(ROWS) for room in row}
SOURCES = {module_name(path).removesuffix(".__init__"): path for path in PACKAGE.rglob("*.py")}
del SOURCES["linksim"], SOURCES["linksim.__main__"]  # The two doors stand above every room.
GRAPH = {name: set(imports(path)) - {name} for name, path in SOURCES.items()}


def room(module):
    return module.removeprefix("linksim.").split(".")[0]


def test_every_module_is_in_a_room():
    assert {room(name) for name in SOURCES} == set(DEPTH)


def test_a_room_imports_only_from_rows_below_its_own():
    pairs = [(name, used) for name in GRAPH for used in GRAPH[name] & SOURCES.keys()]
    assert ("linksim.sim.meters.samples", "linksim.model.plan") in pairs
    upward = [(a, b) for a, b in pairs if room(a) != room(b) and DEPTH[room(b)] <= DEPTH[room(a)]]
    assert not upward


def test_there_is_no_circle_within_a_room():
    ordered = list(TopologicalSorter(GRAPH).static_order())  # It raises on a circle.
    assert ordered.index("linksim.model.plan") < ordered.index("linksim.model.prediction")


@pytest.mark.parametrize(
    ("start", "needs", "never"),
    [
        ("theory", "model", {"kernels", "numba", "simpy"}),
        ("design", "theory", {"sim", "kernels", "numba"}),
        ("kernels", "numba", {"simpy", "pydantic"}),
        ("running", "sim", {"matplotlib"}),
    ],
)
def test_what_a_room_reaches(start, needs, never):
    reached = {name for name in GRAPH if room(name) == start}
    while more := set().union(*(GRAPH.get(name, ()) for name in reached)) - reached:
        reached |= more
    assert needs in set(map(room, reached))
    assert not never & set(map(room, reached))


@pytest.mark.parametrize("key", ["fading", "feedback_codebook"])
def test_few_files_read_the_word_that_selects_a_variant(key):
    pattern = re.compile(rf"link\.{key}\b")
    readers = [name for name, path in SOURCES.items() if pattern.search(path.read_text("utf-8"))]
    assert 1 <= len(readers) <= 4, readers


def test_one_variant_and_the_keys_compare_the_word_reciprocal():
    pattern = re.compile(r'(==|!=|\bin\b).*"reciprocal"')
    readers = {name for name, path in SOURCES.items() if pattern.search(path.read_text("utf-8"))}
    assert {room(name) for name in readers} == {"keys", "model"}
    assert [name for name in readers if room(name) == "model"] == ["linksim.model.duplex"]


def test_every_export_exists():
    assert all(getattr(linksim, name) for name in linksim.__all__)
