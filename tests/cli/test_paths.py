"""Every command reads a path in the same way."""

import os
import shutil
from pathlib import Path

import pytest
from brief_review import blank_pictures
from support import QUICK_FLAGS, Word

import ofs
from ofs.experiment.pool import pool_size

SEARCH = f"optimize --algo random --size 6 --budget 3 {QUICK_FLAGS}"


@pytest.fixture
def home(monkeypatch, tmp_path, cli):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    Path("home").mkdir()
    return Path("home")


def test_a_tilde_is_the_home_folder_everywhere(cli, home, small_library):
    shutil.copy(small_library, home / "lib.csv")
    (home / "c.yaml").write_text("library: ~/lib.csv")
    (home / "ids.txt").write_text("1,2,3,4,5")
    (home / "s.yaml").write_text("jobs: [{job: simulate, samples: 9, selections: [~/res, ~/ids.txt]}]")
    cli(SEARCH, "--out=~/res --config=~/c.yaml")
    for command in (
        "compare ~/res --out=~/a.csv",
        "simulate ~/res ~/ids.txt --samples 9 --library=~/lib.csv",
        "export ~/res --out=~/ioh",
        "run ~/s.yaml --out=~/study",
    ):
        cli(command)
    assert list(Path().iterdir()) == [home]
    assert {"res", "a.csv", "ioh", "study"} <= {path.name for path in home.iterdir()}


@pytest.mark.parametrize("name", [os.fsdecode(b"caf\xe9"), "./~", "~nobody-has-this-name", "file:a", "a [1]*%20#"])
@blank_pictures()
def test_nothing_else_in_a_name_is_special(cli, home, small_library, name):
    try:
        Path(name).mkdir()
    except OSError:
        pytest.skip("this file system does not allow the name")
    shutil.copy(small_library, f"{name}/lib.csv")
    out, library = Word(f"{name}/res"), Word(f"{name}/lib.csv")
    for runs in (1, 2):
        cli(SEARCH, f"--runs {runs} --out", out, "--library", library)
    Path("s.yaml").write_text("jobs: [{job: optimize, algo: random, budget: 2}, {job: compare}]")
    cli("run s.yaml --out", Word(f"{name}/study"), "--library", library)
    for command in ("compare", "simulate --samples 9", "export", "report", "plot box", "select-diverse --json"):
        cli(command, out)
    assert ofs.read_results(out).traces().num_rows == 6
    assert not list(home.glob("[!.]*"))


def test_a_name_with_a_tilde_starts_at_its_config(cli, home, small_library):
    shutil.copy(small_library, home / "~draft.csv")
    (home / "c.yaml").write_text("library: ~draft.csv")
    cli("describe --config home/c.yaml")


def test_an_empty_path_is_refused(cli):
    assert "--out: '' is not a usable path" in cli(SEARCH, "--out", Word(""), status=2).err


def test_windows_gets_at_most_61_workers(monkeypatch):
    assert pool_size(128, 100) == 100
    monkeypatch.setattr("sys.platform", "win32")
    assert (pool_size(128, 100), pool_size(128, 7)) == (61, 7)
