"""Folders of earlier releases resume and extend. Those in tests/stored were written by the releases themselves."""

import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from support import ROOT, snapshot, traces

import ofs

STORED = ROOT / "tests/stored"
EA = "optimize --algo ea --size 6 --budget 12 --samples 50 --out ea"


@pytest.mark.parametrize(("name", "algo", "budget"), [("umda", "umda-u-pls-dist", 120), ("dd-ea", "dd-ea", 60)])
def test_an_unfinished_run_of_format_1_resumes(cli, name, algo, budget):
    shutil.copytree(STORED / "format-1-unfinished" / name, "a")
    saved = pq.read_table("a/unfinished/run-00001.parquet").to_pydict()
    kept = {path: content for path, content in snapshot("a").items() if "unfinished" not in path.parts}
    command = f"optimize --algo {algo} --size 6 --budget {budget} --samples 50 --runs 3 --out a"
    (said,) = [line for line in cli(command).err.splitlines() if "noise" in line or "saved path" in line]
    assert "another stream" in said
    resumed = pq.read_table("a/traces/run-00001.parquet").to_pydict()
    count = len(saved["objective"])
    assert 0 < count < len(resumed["objective"]) == budget
    assert (resumed["filters"][:count], resumed["objective"][:count]) == (saved["filters"], saved["objective"])
    assert kept.items() <= snapshot("a").items()
    assert len(traces("a")["objective"]) == ofs.read_results("a").traces().num_rows == 3 * budget
    assert "another stream" not in cli(command).err


def test_adding_runs_changes_one_number_of_the_manifest(cli):
    shutil.copytree(STORED / "format-1/ea", "ea")
    before = Path("ea/manifest.json").read_text()
    assert "another stream" in cli(EA, "--runs 3").err
    assert Path("ea/manifest.json").read_text() == before.replace('"runs": 2', '"runs": 3')
    assert len(ofs.read_results("ea").runs) == 3


def test_keys_and_settings_younger_than_a_folder_take_their_defaults(cli):
    shutil.copytree(STORED / "format-1/ea", "ea")
    manifest = json.loads(Path("ea/manifest.json").read_text())
    del manifest["config"]["settings"]["offspring"], manifest["config"]["aggregate"]
    Path("ea/manifest.json").write_text(json.dumps(manifest))
    cli(EA)
    assert "settings.offspring is 20, not 30" in cli(EA, "--set settings.offspring=30", status=2).err


def test_new_folders_are_of_format_2(cli):
    assert "stream" not in cli(EA).err
    assert json.loads(Path("ea/manifest.json").read_text())["format_version"] == 2
