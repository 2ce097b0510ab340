"""The project's promises: its layers, its docs' examples, its installation and its stored results."""

import ast
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from brief_review import blank_pictures, brief_review
from support import ROOT, finish, start, traces

import ofs

# Each may import only from those before it.
LAYERS = [
    "compiled",
    "formats",
    "optics",
    "filters",
    "data",
    "simulator",
    "selection",
    "optimizers",
    "problem",
    "store",
    "experiment",
    "designing",
    "review",
    "retrieval",
    "observing",
    "analysis",
    "views",
    "jobs",
    "api",
    "cli",
]


def _imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (prefix + alias.name for alias in node.names)


def test_imports_point_one_way():
    assert {path.parent.name for path in (ROOT / "ofs").glob("*/__init__.py")} == set(LAYERS) - {"api"}
    for path in (ROOT / "ofs").rglob("*.py"):
        own = path.relative_to(ROOT / "ofs").parts[0].removesuffix(".py")
        if own in ("__init__", "__main__"):
            continue
        modules = _imported(path)
        used = {module.split(".")[1] for module in modules if module.startswith("ofs.")} & set(LAYERS)
        assert used <= set(LAYERS[: LAYERS.index(own) + 1] if own in LAYERS else []), path


def test_every_public_name_is_there():
    assert all(getattr(ofs, name).__name__ == name for name in ofs.__all__)


def test_the_api_expands_the_home_folder(monkeypatch):
    monkeypatch.setenv("HOME", str(Path("home").resolve()))
    ofs.optimize("random", budget=2, out="~/a")
    assert ofs.read_results("~/a").runs == ofs.read_results("home/a").runs


def test_the_examples_of_the_docs_run():
    """A block whose first line is '# file: NAME' is saved under that name; then the shell blocks are run."""
    blocks = re.findall(r"(?ms)^```(\w+)\n(.*?)^```", (ROOT / "docs/extending.md").read_text())
    for _, code in blocks:
        if name := re.match(r"# file: (\S+)", code):
            Path(name[1]).write_text(code)
    script = "".join(code for language, code in blocks if language == "sh")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(["sh", "-ec", script], env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for words in ("band-1666", "climber:Climber", "simulator drift:Drifting"):
        assert words in done.stdout


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            if heading:
                titles = re.findall(r"(?m)^#+ (.*)$", path.read_text(encoding="utf-8"))
                anchors = [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in titles]
                assert heading in anchors, (page, heading)


def test_the_readmes_first_design_gives_its_figure(cli):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    design, observe = re.findall(r"(?m)^ofs (.*)$", readme)[:2]
    with brief_review():
        found = cli(design, "--json --set final_samples=20").json
    assert found["as_built"]["rms"] == pytest.approx(
        float(re.search(r"in flight, .*?([\d.]+)%", readme)[1]) / 100, rel=0.01
    )
    assert cli(observe, "--json").json["recovered"] == pytest.approx(1, abs=0.3)


def test_a_wheel_runs_outside_the_checkout_with_nowhere_to_cache():
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", Path.cwd()], cwd=ROOT, check=True)
    (wheel,) = Path.cwd().glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall("site")
    # Permissions do not stop root, but a file where a cache folder should go stops everyone.
    for package in Path("site").rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(wheel))
    env = os.environ | blocked | {"PYTHONPATH": str(Path("site").resolve())}
    out, err = finish(start("optimize --algo umda-u-pls-dist --metric d1 --budget 60", env=env))
    assert "Compiling" in err
    assert "Results: runs/" in out
    assert Path("site/ofs/views/report.html").exists()


def test_first_runs_may_start_together_and_later_ones_repeat_them_to_the_bit():
    env = os.environ | {"NUMBA_CACHE_DIR": str(Path("cache").resolve())}
    search = "optimize --algo umda-u-pls-dist --budget 100 --out"
    first = [finish(process) for process in [start(f"{search} {out}", env=env) for out in ("a", "b")]]
    _, later = finish(start(f"{search} later", env=env))
    assert traces("a") == traces("b") == traces("later")
    assert "Compiling" in first[0][1] + first[1][1]
    assert "Compiling" not in later
    assert finish(start("simulate baseline", env=env))[1] == ""


@blank_pictures()
def test_results_of_format_1_open_whole(cli):
    stored = ROOT / "tests/stored/format-1"
    results = ofs.read_results(stored / "ea")
    traces = results.traces().to_pydict()
    assert (results.label, len(results.runs), len(traces["filters"])) == ("ea", 2, 24)
    assert results.runs[0].best_observed == min(traces["objective"][:12])
    for command in ("compare", "report", "export", "select-diverse", "plot diverse"):
        assert "Warning: no" not in cli(command, stored).err
    again = cli("simulate --json", stored / "ea").json["results"][0]
    assert again["linearized"] == pytest.approx(results.best.linearized)


def test_results_of_format_2_open_whole(cli):
    stored = ROOT / "tests/stored/format-2"
    results = ofs.read_results(stored / "exact")
    assert (results.best.details["proven"], sum(results.best.pixels), results.traces().num_rows) == (True, 640, 1)
    assert ofs.error_budget(stored / "exact", samples=2).linearized == pytest.approx(results.best.linearized)
    assert "Warning: no" not in cli("report", stored / "design").err
    assert "Proven optimal" in Path("report.html").read_text(encoding="utf-8")
    (listed,) = cli("error-budget --json --samples 2", stored / "design").json["results"]
    assert f"{listed['total']:.2%}" in Path("report.html").read_text(encoding="utf-8")
