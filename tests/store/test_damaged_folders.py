"""Repeating the command restores a folder, and only the original command does."""

import json
import re
import shutil
from pathlib import Path

import pytest
from brief_review import blank_pictures
from support import QUICK, QUICK_FLAGS, ROOT, snapshot

import ofs

SEARCH = f"optimize --algo ea --size 6 --budget 12 {QUICK_FLAGS} --out a"
DAMAGE = {
    "deleted": Path.unlink,
    "cut": lambda path: path.write_bytes(path.read_bytes()[:200]),
    "empty": lambda path: path.write_bytes(b""),
    "zeroed": lambda path: path.write_bytes(bytes(500)),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("name", ["manifest.json", "yardsticks.json"])
def test_a_search_is_restored(cli, name, damage):
    cli(SEARCH, "--runs 2")
    before = snapshot("a")
    DAMAGE[damage](Path("a", name))
    error = cli("report a", status=2).err
    assert name in error
    assert "repeat the command" in error
    cli(SEARCH)  # asks for one run, and must not lose sight of the second
    assert snapshot("a") == before


@pytest.mark.parametrize("change", ["--seed 1", "--set scene.albedo=0.2", "--budget 13"])
def test_other_work_cannot_adopt_the_traces(cli, change):
    cli(SEARCH)
    Path("a/manifest.json").unlink()
    before = snapshot("a")
    assert "holds different work" in cli(SEARCH, change, status=2).err
    assert snapshot("a") == before


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("--seed 1", "another path"),
        ("--set settings.parents=3", "another path"),
        ("--set scene.albedo=0.151", "linearized objective"),
        ("--budget 121", "budget"),
        ("--budget 100", "budget"),
        ("--samples 60", "samples is 50"),
        ("", ""),
    ],
)
def test_traces_of_format_1_are_shown_to_match_by_replay(cli, change, cause):
    shutil.copytree(ROOT / "tests/stored/format-1-unfinished/umda", "a")
    Path("a/manifest.json").unlink()
    before = snapshot("a")
    command = "optimize --algo umda-u-pls-dist --size 6 --budget 120 --samples 50 --out a"
    if change:
        assert cause in cli(command, change, status=2).err
        assert snapshot("a") == before
    else:
        assert "another stream" in cli(command, "--runs 2").err
        assert len(ofs.read_results("a").runs) == 2


def _without_notice_of_repair(files):
    notice = rb'<p class="warning">[^<]*has been written again.</p>\n'
    return {path: re.sub(notice, b"", content) for path, content in files.items()}


@pytest.mark.parametrize("kind", ["bias-variance --points 3 --samples 20", "design --set final_samples=50"])
@blank_pictures()
def test_a_folder_with_a_record_is_restored(cli, small_library, kind):
    command = f"{kind} --size 6 --out a --library {small_library}"
    cli(command)
    before = snapshot("a")
    others = [path.name for path in before if path.suffix != ".json"]
    for damage, names in (
        ("deleted", ["manifest.json", *others]),
        ("cut", ["manifest.json"]),
        ("cut", ["result.json"]),
    ):
        for name in names:
            DAMAGE[damage](Path("a", name))
        assert "different work" in cli(command, "--size 7", status=2).err
        cli(command)
        assert _without_notice_of_repair(snapshot("a")) == before


def test_an_empty_manifest_does_not_open_a_folder_of_other_files(cli):
    Path("a").mkdir()
    for name in ("manifest.json", "index.html"):
        Path("a", name).touch()
    assert "holds other files" in cli(SEARCH, status=2).err


@pytest.fixture
def study(cli, small_library):
    shutil.copy(small_library, "mine.csv")
    jobs = [{"job": "optimize", "algo": algo} for algo in ("ea", "random")]
    jobs += [{"job": "simulate", "selections": ["ea"]}, {"job": "compare"}]
    Path("s.yaml").write_text(json.dumps({"library": "mine.csv", "size": 6, "budget": 4, **QUICK, "jobs": jobs}))
    return cli("run s.yaml --out s --json").json


def test_a_study_is_restored(cli, study):
    before = snapshot("s")
    for name in ("ofs-study.json", "ea/manifest.json", "random/yardsticks.json"):
        Path("s", name).unlink()
    assert "ea/manifest.json: missing" in cli("compare s", status=2).err
    repaired = "s/ea/manifest.json was missing or damaged, and has been written again"
    assert cli("run s.yaml --out s --json").json == study | {"warnings": [repaired, *study["warnings"]]}
    assert snapshot("s") == before


def test_a_finished_study_needs_no_library(cli, study):
    Path("mine.csv").rename("moved.csv")
    before = snapshot("s")
    again = cli("run s.yaml --out s --json")
    assert (again.json["jobs"], snapshot("s")) == (study["jobs"], before)
    assert "mine.csv is no longer there" in again.err
    assert "mine.csv: no such file" in cli("run s.yaml --out s --set runs=2", status=2).err
    Path("s/ea/traces/run-00000.parquet").unlink()
    assert "mine.csv: no such file" in cli("run s.yaml --out s", status=2).err
    cli("run s.yaml --out s --library moved.csv")
