import json
from pathlib import Path

import pytest
from support import QUICK_FLAGS, snapshot


@pytest.fixture(autouse=True)
def _results(cli):
    for out, flags in (("ea", "--algo ea"), ("random", "--algo random"), ("small", "--algo random --size 6")):
        cli(f"optimize --budget 3 {QUICK_FLAGS} --out {out} {flags}")


def test_the_version_is_one_that_iohanalyzer_takes(cli):
    (index,) = cli("export ea --out x --json").json["files"]
    version = json.loads(Path(index).read_text())["version"]
    assert tuple(map(int, version.split("."))) >= (0, 3, 3)


def test_an_export_replaces_the_one_before(cli):
    cli("export ea random --out x")
    for litter in ("x/.DS_Store", "x/Thumbs.db", "x/1-ea/.DS_Store", "x/2-random/notes.md"):
        Path(litter).touch()
    for source in ("random", "small"):
        cli("export --out x", source)
    cli("export small --out fresh")
    left = {path.relative_to("x") for path in snapshot("x")} - {path.relative_to("fresh") for path in snapshot("fresh")}
    assert left == {Path(".DS_Store"), Path("Thumbs.db"), Path("2-random/notes.md")}


def test_what_is_not_an_export_folder_is_refused(cli):
    assert "writes a folder of traces" in cli("export ea --out filters.csv", status=2).err
    assert not Path("filters.csv").exists()
    assert "other than an earlier export" in cli("export ea --out random", status=2).err
