"""No state of the cache of compiled code stops a command or changes a number."""

import ast
import importlib.util
import itertools
import os
import pickle
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, finish

from ofs.compiled import cache, sources
from ofs.compiled.jit import inlined, jit, jit_as_written

KERNEL = """
from ofs.compiled.jit import inlined, jit

@inlined
def half(x):
    return x / 2

@jit
def f(x):
    return half(x) + {offset}
"""


def forget_sources():
    sources._read.cache_clear()
    sources._file.cache_clear()


def run_kernel():
    """As a new process would: the result, and whether it had to compile."""
    forget_sources()
    spec = importlib.util.spec_from_file_location("kernel", "kernel.py")
    sys.modules["kernel"] = module = importlib.util.module_from_spec(spec)
    exec(compile(Path("kernel.py").read_text(), str(Path("kernel.py").resolve()), "exec"), vars(module))
    return module.f(4.0), not module.f.stats.cache_hits


def cached():
    return sorted(Path("__pycache__").glob("kernel.*.nb?"))


@pytest.fixture(autouse=True)
def _kernel(monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setattr(cache.Cache, "_warned", False)
    Path("kernel.py").write_text(KERNEL.format(offset=1))
    yield
    sys.modules.pop("kernel", None)
    forget_sources()


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:900] + bytes(400) + b[1300:], lambda b: pickle.dumps(1)],
    ids=["empty", "cut", "zeroed", "foreign"],
)
def test_a_damaged_file_is_compiled_anew_and_mended(damage):
    assert [run_kernel(), run_kernel()] == [(3, True), (3, False)]
    for path in cached():
        path.write_bytes(damage(path.read_bytes()))
    assert [run_kernel(), run_kernel()] == [(3, True), (3, False)]


def test_a_cache_that_cannot_be_written_is_named_once(caplog):
    run_kernel()
    for path in cached():
        path.unlink()
        path.mkdir()
    assert run_kernel() == (3, True)
    (message,) = caplog.messages
    assert str(Path("__pycache__").resolve()) in message


def test_the_code_of_an_older_source_is_not_used():
    run_kernel()
    Path("kernel.py").write_text(KERNEL.format(offset=10))
    assert run_kernel() == (12, True)


PACKAGE = {
    "__init__": "",
    "unused": "OTHER = 1",
    "units": "SCALE = 10",
    "constants": "from .units import (\n    SCALE,  # (the only one)\n)\nOFFSET = 10 * SCALE",
    "records": "from collections import namedtuple\nPair = namedtuple('Pair', 'first second')",
    "helpers": "from ofs.compiled.jit import inlined\n@inlined\ndef double(x):\n    return 2 * x",
    "kernel": """
import package.helpers as helpers
from ofs.compiled.jit import jit
from package import constants
from package.records import Pair

@jit
def f(pair: Pair):
    return helpers.double(pair.first) + constants.OFFSET
""",
}


@pytest.mark.parametrize(
    ("module", "old", "new", "expected"),
    [
        ("records", "first second", "second first", (102, True)),
        ("units", "10", "20", (202, True)),
        ("helpers", "2 * x", "3 * x", (103, True)),
        ("unused", "1", "2", (102, False)),
    ],
    ids=["fields swapped", "constant two imports away", "callee", "not imported"],
)
def test_an_edit_is_noticed_in_every_module_that_is_imported_and_in_no_other(module, old, new, expected, monkeypatch):
    def run_package():
        forget_sources()
        try:
            kernel = importlib.import_module("package.kernel")
            return kernel.f(kernel.Pair(first=1, second=5)), not kernel.f.stats.cache_hits
        finally:
            for name in [name for name in sys.modules if name.partition(".")[0] == "package"]:
                del sys.modules[name]

    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Python's own cache can miss an edit within a second
    Path("package").mkdir()
    for name, source in PACKAGE.items():
        Path("package", f"{name}.py").write_text(source)
    assert run_package() == (102, True)
    Path("package", f"{module}.py").write_text(PACKAGE[module].replace(old, new))
    assert run_package() == expected


def test_imports_are_found_wherever_pythons_parser_finds_them():
    for path in (ROOT / "ofs").rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        statements = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Import | ast.ImportFrom)]
        parsed = {(getattr(node, "module", ""), alias.name) for node in statements for alias in node.names}
        assert parsed <= set(sources._imported_names(source, "ofs")), path


@pytest.mark.parametrize("decorator", [jit, jit_as_written])
def test_a_helper_takes_keywords_and_any_type_and_is_plain_python_outside(decorator):
    @inlined
    def ratio(above, below):
        return above / below

    def f(x):
        return ratio(below=4, above=x), ratio(x, 0.0), ratio(1, 2)

    assert decorator(f)(1.0) == (0.25, float("inf"), 0.5)
    assert ratio(Fraction(1), 3) == Fraction(1, 3)


def every_kind_of_indexing(cube, flags, i):
    cube[i, -1, 2] = cube[-2, i, -i] + 0.75
    row = cube[i, 1]
    row[-1] += cube[0][i, 1]
    cube[:, 0, 0][i] = flags[i]
    flags[np.uint8(1)] = True
    for _ in range(3):
        fresh = np.empty(2, np.int32)
        fresh[-1] = cube[i, i, i] * 100
    return fresh[1]


@pytest.mark.parametrize("decorator", [jit, jit_as_written])
def test_indexing_means_what_it_does_in_numpy(decorator, rng):
    compiled, cube = decorator(every_kind_of_indexing), rng.normal(size=(3, 4, 5))
    for given, i in itertools.product((cube, (9 * cube).astype(int)), (-2, 0, 2)):
        ours, plain = ((given.copy(), np.array([True, False, True])) for _ in range(2))
        assert compiled(*ours, i) == every_kind_of_indexing(*plain, i)
        np.testing.assert_equal(ours, plain)


def test_two_kinds_of_processor_share_a_cold_cache():
    script = "import kernel; print(kernel.f(4.0), bool(kernel.f.stats.cache_hits))"

    def both():
        kinds = ({}, {"NUMBA_CPU_NAME": "generic"})
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        env = os.environ | {"NUMBA_CACHE_DIR": str(Path("shared").resolve())}
        processes = [subprocess.Popen([sys.executable, "-c", script], env=env | kind, **options) for kind in kinds]
        return [finish(process)[0] for process in processes]

    assert both() == ["3.0 False\n"] * 2
    assert both() == ["3.0 True\n"] * 2
    # What a lost race leaves: each processor's file holds the other's code.
    first, second = Path("shared").rglob("kernel.f-*.nbc")
    contents = first.read_bytes(), second.read_bytes()
    second.write_bytes(contents[0])
    first.write_bytes(contents[1])
    assert both() == ["3.0 False\n"] * 2
