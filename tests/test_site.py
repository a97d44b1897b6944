"""The site builds without warnings, works offline, and shows what the labs and studies made.

Only one tiny lab, scenario and script are run here. `make docs` runs the shipped ones.
"""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from urllib.parse import unquote

import nbformat
import pytest

import linksim
from docs.website import studies
from docs.website.build import build
from docs.website.cache import Cache, RunFailed
from docs.website.pages import Pages
from helpers import ROOT, python
from linksim.course.grading.submission import read_submission

TINY = {
    "labs/0-tiny.py": r"""# %% [markdown]
# # A tiny lab
#
# Its equation is $\sqrt{\pi}$.

# %%
import os
import matplotlib.pyplot as plt

print("still", os.environ["LINKSIM_STILL_SLIDERS"], 6 * 7)
plt.plot([0, 1])
""",
    "scenarios/tiny-link.toml": "[sweep]\nsnr_db = [0, 10]\n[run]\nblocks = 500\nonly = 'rate'\n",
    "scenarios/tiny-script.py": (
        "import matplotlib.pyplot as plt\nplt.plot([0, 1])\nplt.savefig('line.pdf')\nprint(6 * 9)\n"
    ),
}
ROWS = """
| study | shows | picture |
| --- | --- | --- |
| [tiny-link](../scenarios/tiny-link.toml) | Two points. | `rate.png` |
| [tiny-script.py](../scenarios/tiny-script.py) | A line. | `line.pdf` |
"""


def cells_beyond_a_phone(browser, page):
    """How many cells of tables reach past a width of 375 pixels."""
    frame = page.with_name("phone.html")
    frame.write_text(
        f'<iframe width="375" src="{page.name}" onload="document.title = '
        "[...this.contentDocument.querySelectorAll('td')]"
        '.filter(cell => cell.getBoundingClientRect().right > 375).length"></iframe>'
    )
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync allow-file-access-from-files dump-dom"
    command = [browser, *(f"--{flag}" for flag in flags.split())]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    command += [f"--user-data-dir={page.parent / 'profile'}", frame.as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    return int(re.search(r"<title>(\d+)", shown.stdout)[1])


def test_the_site(tmp_path, capfd):
    """One test, so that parallel workers do not each build the site."""
    root = tmp_path / "checkout"
    for folder in ("docs", "labs", "results", "scenarios"):
        shutil.copytree(ROOT / folder, root / folder)
    for name in ("README.md", "LICENSE", "CITATION.cff"):
        shutil.copy(ROOT / name, root)
    for name, text in TINY.items():
        (root / name).write_text(text)
    with (root / "docs" / "gallery.md").open("a") as index:
        index.write(ROWS)

    assert build(root, tmp_path, "*tiny*") == 0, capfd.readouterr().err
    site = tmp_path / "site"
    html = {p.relative_to(site).as_posix(): p.read_text("utf-8") for p in site.rglob("*.html")}

    for page, text in html.items():
        for address in re.findall(r'<(?:script|link|img)\b[^>]*(?:src|href)="([^"?#]+)', text):
            assert ((site / page).parent / unquote(address)).is_file(), f"{page} loads {address}"
        for address in re.findall(r'<a\b[^>]*href="([^"?#]+)', text):
            alive = (
                address.startswith("https://") or ((site / page).parent / unquote(address)).exists()
            )
            assert alive, f"{page} links to {address}"
    for address in re.findall(r'url\("(.+?)"\)', (site / "_static" / "site.css").read_text()):
        assert (site / "_static" / address).is_file()

    assert '<math display="block">' in html["docs/model.html"]
    index = json.loads((site / "searchindex.js").read_text("utf-8").partition("(")[2][:-1])
    keys = index["docnames"].index("docs/keys")
    assert "replic" in index["terms"]
    assert keys in index["terms"]["loss"]
    for key in linksim.Link.model_fields:
        assert [keys, f"key-{key}", True] in index["indexentries"][key.replace("_", " ")]
        assert f'id="key-{key}"' in html["docs/keys.html"]
        assert f"<strong>{key}</strong>" in html["docs/api.html"]
    for word in ("pmi", "cqi", "olla"):
        assert index["docnames"].index("docs/glossary") in index["terms"][word], word
    if browser := shutil.which("chromium"):
        for page in ("keys.html", "own-parts.html"):
            assert cells_beyond_a_phone(browser, site / "docs" / page) == 0, page
    for name in set(linksim.__all__) - {"__version__"}:
        assert f'id="linksim.{name}"' in html["docs/api.html"]
    assert {"results/README.html", "results/classics/README.html"} <= html.keys()

    lab = html["labs/0-tiny.html"]
    assert all(part in lab for part in ("<msqrt>", "still 1 42", 'src="../_images/'))
    notebook = nbformat.read(next(site.glob("_downloads/*/0-tiny.ipynb")), as_version=4)
    assert notebook.cells[1].outputs == []
    for shipped in ROOT.glob("labs/[0-9]*.py"):
        download = next(site.glob(f"_downloads/*/{shipped.stem}.ipynb"))
        read = read_submission(download)
        assert (read.written, read.unplaced) == ({1: "", 2: "", 3: ""}, {})
        marks = [cell.metadata.get("answer") for cell in nbformat.read(download, 4).cells]
        assert list(filter(None, marks)) == [1, 2, 3]
        assert f'href="{shipped.stem}.html"' in html["labs/README.html"]

    assert "tiny-link-rate.png" in html["docs/gallery.html"]
    assert "tiny-script-line.png" in html["docs/gallery.html"]
    assert "54" in html["docs/study-tiny-script.html"].split('id="what-it-prints"')[1][:400]
    for shipped in ROOT.glob("scenarios/*.[pt]*"):
        assert f"docs/study-{shipped.stem}.html" in html


def test_an_equation_that_cannot_be_set_is_a_warning(here):
    Path("index.rst").write_text("Title\n=====\n\n:math:`\\misspelt x`\n")
    settings = ["-D", "extensions=docs.website.equations", "-D", "html_math_renderer=mathml"]
    done = python("-m", "sphinx", "-W", "-C", *settings, here, here / "site", cwd=ROOT)
    assert done.returncode == 1
    assert "cannot set \\misspelt x" in done.stderr


def test_a_link_brings_its_file_along_but_never_a_solution(tmp_path):
    root, source = tmp_path / "checkout", tmp_path / "source"
    (root / "labs" / "solutions").mkdir(parents=True)
    for name in ("data.csv", "solutions/1-a.py"):
        (root / "labs" / name).touch()
    pages = Pages(root, source, {Path("README.md"): Path("index.md")})
    text = "[a](data.csv) [b](solutions/1-a.py) `f[0](../README.md)` [c](../README.md#limits)"
    relinked = pages.relink(Path("labs/README.md"), text)
    assert relinked == text.replace("README.md#", "index.md#")
    assert [path.name for path in source.rglob("*.*")] == ["data.csv"]


def test_a_study_runs_again_only_after_a_change_or_a_failure(tmp_path):
    study, library, log = tmp_path / "study.py", tmp_path / "library.py", tmp_path / "log"
    cache = Cache(tmp_path / "cache", "*")

    def runs():
        cache.made(study, [library], studies.run)
        return len(log.read_text())

    study.write_text(f"open({str(log)!r}, 'a').write('x')\n")
    library.write_text("1")
    assert [runs(), runs()] == [1, 1]
    library.write_text("2")
    assert [runs(), runs()] == [2, 2]
    study.write_text(study.read_text() + "1 / 0\n")
    for _ in range(2):
        with pytest.raises(RunFailed, match=r"(?s)study\.py failed.*ZeroDivisionError"):
            runs()
    assert len(log.read_text()) == 4
