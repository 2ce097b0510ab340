"""No state of the cache of compiled code stops a command or changes a number."""

import importlib.util
import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from support import finish

from ofs.compiled import jit

KERNEL = """
from ofs.compiled.jit import inlined, jit

@inlined
def half(x):
    return x / 2

@jit
def f(x):
    return half(x) + {offset}
"""


def run_kernel():
    """As a new process would: the result, and whether it had to compile."""
    spec = importlib.util.spec_from_file_location("kernel", "kernel.py")
    sys.modules["kernel"] = module = importlib.util.module_from_spec(spec)
    exec(compile(Path("kernel.py").read_text(), str(Path("kernel.py").resolve()), "exec"), vars(module))
    return module.f(4.0), not module.f.stats.cache_hits


def cached():
    return sorted(Path("__pycache__").glob("kernel.*.nb?"))


@pytest.fixture(autouse=True)
def _kernel(monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setattr(jit._Cache, "_warned", False)
    Path("kernel.py").write_text(KERNEL.format(offset=1))
    yield
    sys.modules.pop("kernel", None)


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


def test_nor_that_of_an_older_callee_in_another_file(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("kernel.py").write_text("from callee import f as g, jit\n@jit\ndef f(x):\n    return g(x)")
    for offset in (1, 10):
        Path("callee.py").write_text(KERNEL.format(offset=offset))
        assert run_kernel() == (2 + offset, True)
        del sys.modules["callee"]


def test_without_numbas_private_parts(monkeypatch):
    monkeypatch.delattr("numba.core.caching.CompileResultCacheImpl")
    monkeypatch.setattr(jit, "_has_option", lambda name: False)
    assert run_kernel() == (3, True)
    assert "_nrt" not in sys.modules["kernel"].half.targetoptions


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
