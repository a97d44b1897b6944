"""Simulation and theory are evidence for each other only while they are independent."""

import ast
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
            yield from (source, *(f"{source}.{alias.name}" for alias in node.names))


GRAPH = {module_name(path): set(imports(path)) for path in PACKAGE.rglob("*.py")}


def reached_from(folder):
    """The parts of linksim, and the libraries, that a folder imports, directly or not."""
    reached = {name for name in GRAPH if name.startswith(f"linksim.{folder}.")}
    while more := set().union(*(GRAPH.get(name, ()) for name in reached)) - reached:
        reached |= more
    return {name.removeprefix("linksim.").split(".")[0] for name in reached}


@pytest.mark.parametrize(
    ("folder", "needs", "never"),
    [
        ("theory", "plan", {"sim", "kernels", "numba", "simpy", "design", "study", "report"}),
        ("sim", "kernels", {"theory", "design", "study", "report"}),
        ("design", "theory", {"sim", "kernels", "study", "report"}),
        ("kernels", "numba", {"link", "plan", "sim", "theory", "simpy"}),
        ("study", "sim", {"report", "cli", "matplotlib"}),
    ],
)
def test_import_directions(folder, needs, never):
    assert needs in reached_from(folder)
    assert not never & reached_from(folder)


def test_every_export_exists():
    assert all(getattr(linksim, name) for name in linksim.__all__)
