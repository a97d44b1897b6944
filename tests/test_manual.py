"""The manual's examples run, and its reference matches the code."""

import json
import re
import tomllib

import pytest
import typer

import linksim
from docs.write_keys import with_tables
from helpers import DATA, ROOT
from linksim import Link
from linksim.cli.app import app
from linksim.keys.result_names import RESULTS
from linksim.scenario.run_settings import RunSettings
from linksim.scenario.scenario import Scenario
from linksim.sim.meters.recorder import ARRAYS

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("[lr]*/README.md")]
EXAMPLE = re.compile(r"(?<!not run -->\n)```python\n(.*?)```\n\n```text\n(.*?)```", re.DOTALL)
KEYS = (ROOT / "docs" / "keys.md").read_text("utf-8")


def page_name(page):
    return page.relative_to(ROOT).as_posix()


def words(text, number):
    return [number(word) if re.fullmatch(r"-?\d+\.\d\d+", word) else word for word in text.split()]


def to_its_last_digit(word):
    """Another CPU may round a number's last digit the other way."""
    return pytest.approx(float(word), abs=1.01 * 10 ** -len(word.split(".")[1]))


@pytest.mark.parametrize("page", [p for p in PAGES if "```python" in p.read_text()], ids=page_name)
def test_examples_print_what_the_page_shows(page, here, capsys):
    text, names = page.read_text("utf-8"), {}
    examples = EXAMPLE.findall(text)
    assert len(examples) == text.count("```python") - text.count("not run -->")
    for code, shown in examples:
        exec(code, names)
        assert words(capsys.readouterr().out, float) == words(shown, to_its_last_digit)


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


@pytest.mark.parametrize("page", [p for p in PAGES if p.parent.name == "docs"], ids=page_name)
def test_a_page_that_speaks_of_lanes_says_what_they_are(page):
    text = re.sub(r"`[^`\n]+`", "", page.read_text("utf-8"))
    if re.search(r"\blanes?\b", text) and page.name != "glossary.md":
        assert re.search(r"\*lanes?\*|\.md#lane", text)


def test_the_gallery_lists_every_shipped_study():
    listed = re.findall(r"\(\.\./scenarios/(.+?)\)", (ROOT / "docs/gallery.md").read_text("utf-8"))
    assert sorted(listed) == sorted(path.name for path in ROOT.glob("scenarios/*.[pt]*"))


def table(heading):
    pages = (ROOT / "docs" / f"{name}.md" for name in ("keys", "commands", "results"))
    text = "\n## ".join(page.read_text("utf-8") for page in pages)
    section = text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return [line[2:-2].split(" | ") for line in section.splitlines() if line.startswith("| `")]


def names_in(heading):
    found = [
        name for first, *_ in table(heading) for name in re.findall(r"`(\w+)[^`]*`(\+?)", first)
    ]
    return {name for name, _ in found} | {f"{name}_stderr" for name, plus in found if plus}


def test_the_scenario_example_is_valid():
    page = (ROOT / "docs" / "scenarios.md").read_text("utf-8")
    assert len(Scenario(tomllib.loads(page.split("```toml")[1].split("```")[0]))) == 18


def test_the_tables_of_keys_are_up_to_date():
    assert with_tables(KEYS) == KEYS, "run `make keys`"
    assert names_in("Link keys") == set(Link.model_fields)
    assert names_in("Run keys") == set(RunSettings.model_fields)


def test_results_trace_arrays_and_exports():
    assert names_in("Results") == set(RESULTS)
    assert names_in("Traces") == set(ARRAYS)
    assert names_in("Python") == set(linksim.__all__)


def test_commands_and_their_options():
    described = {usage.strip("`").split()[1]: text for usage, text in table("Commands")}
    commands = typer.main.get_command(app).commands
    assert described.keys() == commands.keys()
    for name, command in commands.items():
        options = {opt for p in command.params for opt in p.opts if opt.startswith("--")}
        assert options - {"--set"} == set(re.findall(r"--[\w-]+", described[name]))


def test_the_readme_counts_the_reference_links():
    links = json.loads((DATA / "reference-links.json").read_text())
    assert f"match {len(links)} independently" in (ROOT / "README.md").read_text("utf-8")


def test_the_citation_names_this_release():
    assert f"\nversion: {linksim.__version__}\n" in (ROOT / "CITATION.cff").read_text()
