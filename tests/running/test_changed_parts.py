"""A labelled part resumes while it is visibly the same, and only then."""

import os
import runpy
import sys

import pytest

import linksim
from helpers import assert_same_numbers, python
from linksim import Link
from linksim.running import tasks
from linksim.running.fingerprint import fingerprint

LINK = Link(tx_antennas=2, rx_antennas=2, block_length=10, feedback="gain")
IMPORTS = """
import abc, collections, dataclasses, enum, functools, logging, re, threading, types, typing
import numba, numpy as np, linksim
from scipy.stats import norm
"""
# Each defines `part`, with a digit in the place of KNOB.
KINDS = {
    "body": "def part(x): return KNOB * x",
    "inner body": "def part(x): return [KNOB * y for y in x]",
    "default": "def part(x, k=KNOB): return k",
    "keyword default": "def part(x, *, k=KNOB): return k",
    "closure": "part = (lambda k: lambda x: k * x)(KNOB)",
    "global": "K = KNOB\ndef part(x): return [K for _ in x]",
    "helper": "K = KNOB\ndef f(): return K + part(0)\ndef part(x): return f()",
    "function attribute": "def part(x): return part.k\npart.k = KNOB",
    "partial": "part = functools.partial(np.round, decimals=KNOB)",
    "library function": "part = [np.sin, np.cos][KNOB // 5]",
    "array": "A = np.zeros(5000); A[2500] = KNOB\ndef part(x): return A",
    "object array": "part = np.array([None, lambda: KNOB])",
    "set": "part = {'a', 'b', 'c', 'd', 'KNOB'}, lambda x: x in {'e', 'f', 'g'}",
    "deque": "part = collections.deque([collections.OrderedDict(k=KNOB)])",
    "generator": "part = np.random.default_rng(KNOB)",
    "distribution": "part = norm(scale=KNOB), norm, np.random.randn",
    "attribute": "class C: pass\npart = C(); part.k = KNOB; part.me = part",
    "namespace": "part = types.SimpleNamespace(k=KNOB, a=threading.Lock(), b=logging.getLogger())",
    "unpickled": "class C:\n def __getstate__(s): return {}\npart = C(); part.k = KNOB",
    "slots": "class C: __slots__ = 'k', 'unset'\npart = C(); part.k = KNOB",
    "dataclass": "@dataclasses.dataclass(frozen=True, slots=True)\nclass C: k: int\npart = C(KNOB)",
    "named tuple": "class C(typing.NamedTuple): k: int\npart = C(KNOB)",
    "enum": "class E(enum.Enum): A = KNOB\npart = E.A",
    "bound method": "class C:\n def f(s): return s.k\nc = C(); c.k = KNOB; part = c.f",
    "base class": "class B(abc.ABC):\n def f(s): return KNOB\nclass C(B): pass\npart = C()",
    "class attribute": "class part: k = KNOB",
    "property": "class C:\n @property\n def k(s): return KNOB\npart = C()",
    "cached property": "class C:\n @functools.cached_property\n def k(s): return KNOB\npart = C()",
    "static method": "class C:\n @staticmethod\n def f(): return KNOB\npart = C()",
    "cached": "@functools.cache\ndef part(x): return KNOB",
    "compiled": "@numba.njit\ndef part(x): return KNOB",
    "vectorized": "part = np.vectorize(lambda x: KNOB)",
    "pattern": "part = re.compile('KNOB').match",
    "link": "part = linksim.Link(feedback='gain', policy=linksim.versioned(lambda e, c: KNOB, 1))",
}


def script(folder, source):
    folder.mkdir(exist_ok=True)
    (path := folder / "study.py").write_text(source)
    return path


@pytest.mark.parametrize("kind", KINDS)
def test_a_change_is_seen_and_a_move_is_not(kind, tmp_path):
    def taken(knob, place):
        source = IMPORTS + f"unused = {place}\n" * place + KINDS[kind].replace("KNOB", knob)
        path = script(tmp_path / str(place), source + "\nseen = fingerprint(part)")
        return runpy.run_path(str(path), {"fingerprint": fingerprint}, "__main__")["seen"]

    assert taken("1", 1) == taken("1", 2) != taken("5", 3)


def test_another_process_sees_the_same(tmp_path):
    lines = [f"{kind.replace('KNOB', '1')}\nprint(fingerprint(part))" for kind in KINDS.values()]
    source = "\n".join([IMPORTS, "from linksim.running.fingerprint import fingerprint", *lines])
    first, second = (
        python(
            script(tmp_path / seed, "\n" * int(seed) + source),
            env=os.environ | {"PYTHONHASHSEED": seed, "PYTHONPATH": os.pathsep.join(sys.path)},
        )
        for seed in "12"
    )
    assert len(first.stdout.split()) == len(KINDS), first.stderr
    assert first.stdout == second.stdout


@pytest.mark.parametrize(
    "source",
    [
        "import mine\ndef part(): return mine.f()",
        "from mine import f as part",
        "def part():\n from mine import f\n return f()",
    ],
)
def test_the_scripts_own_modules_count_where_they_are_used(source, tmp_path, monkeypatch):
    def taken(used, unused):
        (folder := tmp_path / f"{used}{unused}").mkdir()
        (folder / "mine.py").write_text(f"K = {used}\nother = {unused}\ndef f(): return K")
        monkeypatch.syspath_prepend(folder)
        exec(source, scope := {})
        try:
            return fingerprint(scope["part"])
        finally:
            del sys.modules["mine"]

    assert taken(1, 1) == taken(1, 2) != taken(5, 1)


def test_what_cannot_be_examined_equals_nothing():
    chain = []
    for _ in range(5000):
        chain = [chain]
    assert fingerprint(chain) != fingerprint(chain)


class Coder:
    bits = 8

    def __init__(self, steps):
        self.steps, self.calls, self.cache = steps, 0, {}

    def compress(self, estimate):
        self.calls += 1
        self.cache[self.calls] = estimate.shape
        return (estimate * self.steps).round() + 0.1

    def restore(self, code):
        return code / self.steps


@pytest.fixture
def simulated(monkeypatch):
    """Grows with each task that simulates."""
    done = []
    for name in ("replicate", "replicate_schemes"):
        task = getattr(tasks, name)
        monkeypatch.setattr(tasks, name, lambda *a, task=task: done.append(1) or task(*a))
    return done


def swept(part, **keys):
    return linksim.sweep(LINK, report_coder=part, snr_db=[0, 10], blocks=50, **keys)


def compared(part, **keys):
    return linksim.compare(LINK, {"plain": {}, "mine": {"report_coder": part}}, blocks=50, **keys)


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("run", [swept, compared])
def test_a_changed_part_is_computed_again(run, overwrite, tmp_path, simulated):
    keys = {"out": tmp_path, "overwrite": overwrite}
    part = linksim.versioned(coder := Coder(1), "v1")
    coarse, fine = run(part, **keys), run(linksim.versioned(Coder(5), "v1"), **keys)
    assert not coarse.rate.equals(fine.rate)
    assert_same_numbers(linksim.load(tmp_path), run(Coder(5)))
    simulated.clear()
    assert coder.calls
    assert_same_numbers(run(part, **keys), coarse)  # It has only changed itself.
    assert_same_numbers(run(linksim.versioned(Coder(1), "v1"), **keys), coarse)
    assert not simulated
    coder.steps = 2
    assert_same_numbers(run(part, **keys), run(Coder(2)))


def test_the_theory_follows_a_part_that_changes_inside_its_link():
    link = LINK.replace(report_coder=(coder := Coder(1)))
    before, designs = linksim.bounds(link), linksim.optimize(link)
    coder.steps = 5
    assert_same_numbers(after := linksim.bounds(link), linksim.bounds(LINK, report_coder=Coder(5)))
    assert after.lower_bound > before.lower_bound
    assert (linksim.optimize(link).rate > designs.rate).all()
