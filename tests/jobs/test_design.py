import csv
import html
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from brief_review import blank_pictures, brief_review
from support import BEST_FOR_TYPICAL, QUICK_FLAGS, REAL, Word, config_of, problem_of, rows_of, write_library

import ofs
from ofs.data.grid import binned
from ofs.designing.layout import Layout
from ofs.designing.specification import Specification
from ofs.review.assessor import Assessor
from ofs.review.ideal_masks import ideal_masks
from ofs.review.sweep import advised_points

NAMES = ["=1+1", "<script>alert(1)</script>", "$a_b$", 'comma, "quote"', "@x", "λ 5", *"abcdef"]
FEW_DRAWS = "--set final_samples=200"


@pytest.fixture
def twelve():
    library = problem_of().library
    return write_library("twelve.csv", library.wavelength_nm, library.transmission[library.sharpest(600)[::50]], NAMES)


def test_the_design_for_the_real_filters(cli, resolved):
    found = cli("design --json --library", resolved["library"], "--atmosphere", resolved["atmosphere"]).json
    assert (found["filters"], found["pixels"], found["proven"]) == (BEST_FOR_TYPICAL, [40] * 16, True)
    assert found["total"] == pytest.approx(0.04869, abs=1e-5)
    assert found["lower_bound"] <= found["linearized"] == pytest.approx(found["objective"], rel=0.1)
    assert found["ideal_total"] <= 0.0085
    first = {"id": "47", "name": "circle-800-200", "shape": "circle", "lattice_nm": "800.0", "width_nm": "200.0"}
    assert rows_of(Path(found["out"], "filters.csv"))[0] == first | {"pixels": "40", "strip": str(found["strips"][0])}
    assert "the 160 sharpest filters, gives a total error in CH4 of 12.68%" in Path(
        found["out"], "design.html"
    ).read_text(encoding="utf-8")


def test_free_shares_and_fabrication_on_the_real_filters(resolved):
    problem = problem_of(**resolved, **REAL)

    def best(**keys):
        config = config_of(algo="exact", **resolved, **REAL, **keys)
        return next(advised_points([(Specification(config, problem), {})]))

    free, robust = best(shares="free"), best(fabrication_nm=1)
    assert (len(free.filters), sum(free.pixels)) == (16, 640)
    assert free.lower_bound**0.5 <= free.total <= 0.0474
    assert robust.as_built.rms <= 0.061
    assert not robust.proven


@brief_review()
def test_the_folder_reads_back_and_names_stay_text(cli, twelve):
    found = cli(f"design --json --size 10 --set shares=free {FEW_DRAWS} --out d --library", twelve).json
    for selection in ("d", "d/filters.csv --library twelve.csv"):
        (again,) = cli("error-budget --json --samples 2", selection).json["results"]
        assert (again["filters"], again["pixels"], again["total"]) == (
            found["filters"],
            found["pixels"],
            found["total"],
        )
    (measured,) = cli("error-budget --json --samples 2 d/filters.csv --library d/curves.csv").json["results"]
    assert (measured["pixels"], measured["total"]) == (found["pixels"], pytest.approx(found["total"]))
    assert cli("describe --json --library d/curves.csv").json["library"]["names"] == found["names"]
    own = cli(f"design --json --size 10 --set shares=free {FEW_DRAWS} --library d/curves.csv").json
    assert own["total"] == pytest.approx(found["total"])
    page = Path("d/design.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert all(name in html.unescape(page) for name in found["names"])
    assert set(found["names"]) & {"=1+1", "@x"}
    for name in ("filters.csv", "curves.csv"):
        cells = [cell for row in csv.reader(Path("d", name).read_text(encoding="utf-8").splitlines()) for cell in row]
        assert not any(cell.startswith(("=", "@")) for cell in cells)


@brief_review()
def test_a_report_of_one_design_is_its_page_even_without_the_data(cli, twelve):
    cli(f"design --size 6 {FEW_DRAWS} --out d --library", twelve)
    cli(f"optimize --algo exchange --size 6 {QUICK_FLAGS} --out e --library", twelve)
    cli("report e --out e.html")
    cli("report d e --out both.html")
    twelve.unlink()
    cli("report d --out d.html")
    pages = {name: Path(f"{name}.html").read_text(encoding="utf-8") for name in ("d", "e", "both")}
    assert [name for name, page in pages.items() if "Why these filters?" in page] == ["d", "e"]
    assert "noise alone, and so optimistic" in pages["e"]
    assert "Proven optimal" in pages["both"]


def test_a_repeat_restores_the_files_and_other_work_is_refused(cli, twelve):
    command = f"design --size 6 {FEW_DRAWS} --out d --library twelve.csv"
    cli(command)
    shutil.copytree("d", "first")
    Path("d/filters.csv").unlink()
    Path("d/result.json").write_text("{")
    cli(command)
    assert all(Path("d", path.name).read_bytes() == path.read_bytes() for path in Path("first").iterdir())
    assert "different work" in cli(command, "--set uncertainty.shift_nm=0.1", status=2).err


@blank_pictures()
def test_each_point_of_a_sweep_is_the_design_for_it(cli, twelve):
    common = f"--json {FEW_DRAWS} --library twelve.csv"
    swept = cli(f"design {common} --sweep size=5,8 --sweep uncertainty.filter_gain=0,1e-3 --out s").json
    alone = cli(f"design {common} --size 5 --set uncertainty.filter_gain=0.001").json
    assert swept["sweep"][1]["setting"] == {"size": 5, "uncertainty.filter_gain": 0.001}
    assert (swept["sweep"][1]["filters"], swept["sweep"][1]["total"]) == (
        alone["filters"],
        pytest.approx(alone["total"]),
    )
    assert [float(row["total"]) for row in rows_of("s/sweep.csv")] == [point["total"] for point in swept["sweep"]]
    assert Path("s/sweep.png").read_bytes().startswith(b"\x89PNG")


@brief_review()
def test_the_page_says_what_its_numbers_rest_on(cli, twelve):
    air = binned(problem_of().atmosphere, problem_of().library.wavelength_nm)
    np.savez("coarse.npz", **{name: column for name, column in air.columns().items() if name not in air.derivatives})
    keys = "--set constraints.require=[a,b] --set scene.solar_zenith_deg=0"
    found = cli(
        f"design --json --size 6 {FEW_DRAWS} {keys} --sweep scene.albedo=0.1,1 --atmosphere coarse.npz --library",
        twelve,
    ).json
    page = Path(found["out"], "design.html").read_text(encoding="utf-8")
    for words in ("too coarse to resolve", "goes without the error of temperature and pressure"):
        assert words in page
        assert words in " ".join(found["warnings"])
    assert "that holds the required ids (6, 7)" in page
    assert [row["warning"].startswith("pixels saturate") for row in rows_of(Path(found["out"], "sweep.csv"))] == [
        False,
        True,
    ]
    assert [point["total"] for point in found["sizes"] if point["setting"] == {"size": 6}] == [
        pytest.approx(found["total"])
    ]


def test_ideal_masks_have_the_error_that_is_claimed():
    problem, counts = problem_of(**REAL), np.full(8, 80.0)
    start = problem.baseline[:160:20]
    masks, claimed = ideal_masks(problem.models, "mean", problem.library.transmission[start], counts)
    write_library("masks.csv", problem.library.wavelength_nm, masks, "abcdefgh")
    own = problem_of(**REAL, library=Path("masks.csv").resolve())
    assert Assessor(config_of(final_samples=2), own).budget(Layout.of(own, np.arange(8))).linearized == pytest.approx(
        claimed
    )
    assert set(np.unique(masks)) == {0, 1}
    assert claimed < 0.1 * problem.criterion.value(start, counts)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "needs 16 distinct filters, and 12 of the library's 12 are allowed"),
        ("--size 3", "no selection can be identifiable"),
        ("--size 5 --set constraints.exclude=[z*]", "no name matches 'z*'"),
        ("--size 5 --set constraints.exclude=[a] --set constraints.require=[a]", "both required and excluded"),
        ("--size 5 --set instrument.pixels=4", "do not fit on 4 pixels"),
        ("--size 5 --set fabrication_nm=-1", "cannot be negative"),
        ("--sweep size=5,13", "sweep size=13"),
        ("--size 5 --config scenes.yaml --sweep scene.albedo=0.1,0.3", "are the same problem"),
        ("--sweep size", "expected KEY=V1,V2"),
        ("--size 5 --sweep sise=5,6", "did you mean 'size'"),
        ("--size 5 --sweep runs=1,2", "has no effect"),
        ("--sweep size=5 --sweep seed=1 --sweep shares=free", "one key or two"),
    ],
)
def test_an_impossible_request_writes_nothing(cli, twelve, words, message):
    Path("scenes.yaml").write_text("scenes: [{albedo: 0.2}, {albedo: 0.4}]")
    assert message in cli("design --library twelve.csv", words, status=2).err
    assert not Path("runs").exists()


def test_a_black_box_cannot_choose_shares(cli):
    assert "use --algo exact" in cli("optimize --algo ea --set", Word("shares=free"), status=2).err


@brief_review()
def test_python_gives_what_the_commands_give(cli, twelve):
    keys = {"library": twelve, "size": 6, "final_samples": 200}
    found = ofs.design(sweep={"size": np.arange(5, 7)}, out="d", **keys)
    printed = cli(f"design --json --size 6 {FEW_DRAWS} --library", twelve).json
    assert isinstance(found, ofs.Design)
    assert (found.filters, found.objective, found.proven) == (printed["filters"], printed["objective"], True)
    assert [point.total for point in found.sweep][1] == pytest.approx(found.total)
    assert ofs.error_budget(found.out, final_samples=200).sources == printed["sources"]
    with pytest.raises(ofs.InputError, match="sweep"):
        ofs.design(sweep=[5, 6], **keys)


def test_free_shares_stay_out_of_a_diverse_set_and_export_at_their_width(cli, twelve):
    common = f"--size 6 {QUICK_FLAGS} --library twelve.csv"
    cli(f"optimize --algo exact --set shares=free --out free {common}")
    cli(f"optimize --algo random --budget 20 --out even {common}")
    assert "has free shares" in cli("select-diverse free", status=2).err
    mixed = cli("select-diverse free even --max-objective 1 --json")
    assert "left out" in mixed.err
    assert {len(one["filters"]) for one in mixed.json["selections"]} == {6}
    cli("export free --out ioh")
    (scenario,) = json.loads(next(Path("ioh").glob("*/*.json")).read_text())["scenarios"]
    assert scenario["dimension"] == len(scenario["runs"][0]["best"]["x"]) == 640


@brief_review()
def test_a_studys_design_does_not_stand_in_the_way_of_its_searches(cli, twelve):
    jobs = "[{job: optimize, algo: random, budget: 3}, {job: design}, {job: plot, kind: profiles}]"
    Path("study.yaml").write_text(f"{{library: twelve.csv, size: 6, samples: 9, final_samples: 50, jobs: {jobs}}}")
    cli("run study.yaml --out s")
    assert "s/design is for another problem" in cli("plot scenes s").err
    assert "different problems" in cli("plot scenes s/design s/random", status=2).err
    assert "s/design holds the results of 'design', and is left out" in cli("compare s/random s/design").err
    assert "left out" not in cli("compare s").err
