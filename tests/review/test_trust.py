"""A design's review never leads with a figure that flatters, and says what its figures rest on."""

import html
import logging
import math
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from brief_review import brief_review
from support import REAL, ROOT, Word, config_of, problem_of, write_library

import ofs
from ofs.designing.saturation import Saturation
from ofs.review.cone import Cone, cone_warnings
from ofs.review.findings import Review
from ofs.store.manifest import read_manifest
from ofs.store.records import Record
from ofs.views.design_verdict import headline, verdict

STORED_DESIGN = ROOT / "tests/stored/format-2/design"
GOOD = [1295, 2344, 2458, 3056, 4241, 231, 1568, 1236]


def page_of(folder):
    return html.unescape(Path(folder, "design.html").read_text(encoding="utf-8"))


def terminal_warnings(finished):
    return [line.removeprefix("Warning: ") for line in finished.err.splitlines() if line.startswith("Warning: ")]


@pytest.fixture
def stored():
    return Review.of_record(Record.load(STORED_DESIGN), STORED_DESIGN), read_manifest(STORED_DESIGN).config


def with_totals(review, first_order, simulated):
    figures = {"total": first_order, "linearized": first_order**2, "objective": simulated**2}
    return replace(review, design=replace(review.design, **figures, standard_error=0.0, samples=10_000))


@pytest.mark.parametrize(
    ("first_order", "simulated", "trusted", "words"),
    [
        (0.05, 0.0505, 0.05, "in CH4 of 5.00%"),
        (0.20, 0.35, 0.35, "in simulation of 35.00%"),
        (0.54, 0.45, 0.54, "in CH4 of 54.00%"),
        (0.81, 3.62, None, "no information about CH4: the error (362% in simulation)"),
        (102.88, 0.71, None, "no information about CH4: the error is larger"),
    ],
)
def test_the_headline_quotes_what_can_be_trusted(stored, first_order, simulated, trusted, words):
    review = with_totals(stored[0], first_order, simulated)
    assert review.design.trusted_total == pytest.approx(trusted)
    assert words in headline(review, stored[1])


def test_a_gap_too_small_to_matter_is_called_that(stored):
    review, config = with_totals(stored[0], 0.0241, 0.0241), stored[1]
    review = replace(review, lower_bound=0.02406**2, proof={"proven": False, "nodes": 9, "negligible_gap": True})
    said = " ".join(verdict(review, config))
    assert "by more than 0.004 percentage points, which is too little to matter" in said
    assert "settings.nodes" not in said
    assert "settings.nodes" in " ".join(verdict(replace(review, proof={"proven": False, "nodes": 9}), config))


def test_a_sun_at_the_horizon_gives_no_information(cli, small_library):
    done = cli("error-budget 0,1,2,3,4,5,6,7 --samples 2 --set scene.solar_zenith_deg=89.99 --library", small_library)
    assert "gives no information about CH4" in done.out.splitlines()[0]
    assert "trust the simulated" not in done.err


def test_random_and_systematic_errors_are_what_averaging_shows():
    budget = ofs.error_budget(GOOD, samples=2)
    assert math.hypot(budget.random, budget.systematic) == pytest.approx(budget.total)
    assert math.hypot(*budget.groups.values()) == pytest.approx(budget.total)
    calibration = ("pixel_gain", "filter_gain", "filter_shift", "shift", "offset")
    assert budget.groups["calibration"] == pytest.approx(math.hypot(*(budget.sources[name] for name in calibration)))
    # Least squares weights the filters alike whatever their errors, so it can be tried with noise alone.
    unweighted = {"retrieval": {"method": "least-squares"}, "samples": 2}
    noise_alone = ofs.error_budget(GOOD, uncertainty="none", **unweighted)
    assert ofs.error_budget(GOOD, **unweighted).random == pytest.approx(noise_alone.total)
    assert noise_alone.systematic == 0


@brief_review()
def test_the_terminal_the_json_and_the_page_say_the_same(cli):
    library = problem_of().library
    write_library("twins.csv", library.wavelength_nm, library.transmission[[*GOOD, GOOD[0]]], "abcdefghi")
    Path("empty.yaml").write_text("# nothing yet\n")
    command = "design --size 6 --set final_samples=200 --library twins.csv --config empty.yaml --out d --set"
    scenes = Word("scenes=[{albedo: 0.3}, {albedo: 0.05}]")
    first, again = cli(command, scenes, "--json"), cli(command, scenes, "--full")
    found, page = first.json, page_of("d")
    assert sorted(found["warnings"]) == sorted(terminal_warnings(first)) == sorted(terminal_warnings(again))
    for words in ("identical curves", "empty.yaml holds no settings", "include the camera's cone; 'ofs build-library'"):
        assert words in " ".join(found["warnings"])
        assert page.count(words) == 1
    reported = cli("report d --json")
    assert found["warnings"] == reported.json["warnings"] == terminal_warnings(reported)
    for path in ("d/design.html", "report.html"):
        shown = re.findall(r'<p class="warning">Warning: (.*)\.</p>', Path(path).read_text(encoding="utf-8"))
        assert list(map(html.unescape, shown)) == found["warnings"]
    assert found["window_nm"] == [1625, pytest.approx(1669.8)]
    assert math.hypot(found["random"], found["systematic"]) == pytest.approx(found["total"])
    for text in (again.out, page):
        assert "The window is 1625 to 1669.8 nm" in text
        assert "The worst is scene 2 (2000 ppb of CH4, albedo 0.05" in text
        assert f"floor that averaging leaves: {found['systematic']:.2%}" in text
        assert re.search(r"gain of each filter type\W+(td\W+)*filter_gain", text)
    assert page.index('alt="error budget plot"') < page.index("Error of CH4")
    judged = cli("error-budget d --samples 2 --json")
    assert judged.json["warnings"] == terminal_warnings(judged)
    assert ofs.error_budget("d", samples=2).warnings[:2] == judged.json["warnings"][:2]


def test_a_script_still_sees_the_warnings_that_are_collected(capsys, monkeypatch):
    monkeypatch.setattr(logging.getLogger("ofs"), "handlers", [])
    monkeypatch.setattr(logging.getLogger("ofs"), "propagate", False)
    budget = ofs.error_budget(GOOD, samples=2)
    assert capsys.readouterr().err.splitlines() == budget.warnings != []


def test_each_kind_of_light_has_its_warning():
    assert cone_warnings(Cone(7, coarse=False)) == []
    assert "parallel light" in cone_warnings(Cone(None, coarse=False))[0]
    assert "coarse accuracy" in cone_warnings(Cone(7, coarse=True))[0]


def test_a_library_that_knows_its_cone_shows_it(cli):
    family = "{stack: (HL)^3 2H (LH)^3, centre_nm: {from: 1630, to: 1668, step: 2}}"
    Path("films.yaml").write_text(
        f"{{window_nm: [1625, 1669.8], f_number: 5, materials: {{H: 3.44, L: 1.444}}, substrate: L, "
        f"families: {{one: {family}}}}}"
    )
    cli("build-library films.yaml --out films")
    done = cli("error-budget baseline --samples 2 --library films")
    assert "the curves are for a cone of f/5" in done.out
    assert "build-library" not in done.err


@brief_review()
def test_a_design_of_format_2_gets_todays_page(cli):
    shutil.copytree(STORED_DESIGN, "old")
    cli("report old --out old.html")
    page = html.unescape(Path("old.html").read_text(encoding="utf-8"))
    for words in ("floor that averaging leaves", "The window is 1625 to 1669.8 nm", "'ofs build-library'"):
        assert words in page


@brief_review()
def test_a_sweep_comes_first(cli, small_library):
    lines = cli("design --size 6 --sweep size=5,7 --set final_samples=50 --library", small_library).out.splitlines()
    assert lines[0] == "The best design for each setting"
    assert len(lines) < 15


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        ("--config scenes.yaml --set scene.albedo=0.5", "scene.albedo has no effect, since every entry of 'scenes'"),
        ("--config scenes.yaml --set scene.gases.h2o=2", "scene.gases.h2o has no effect"),
        ("--config scenes.yaml --set scene.solar_zenith_deg=50", None),
        ("--set aggregate=worst", "'aggregate' has no effect with a single scene"),
        ("--set shares=free", "'shares' has no effect on the error budget"),
        ("--config shared.yaml", None),
    ],
)
def test_a_setting_that_does_nothing_says_so(cli, words, warning):
    Path("scenes.yaml").write_text(
        "scenes: [{albedo: 0.1, gases: {h2o: 1}}, {albedo: 0.2, gases: {h2o: 3}, solar_zenith_deg: 30}]"
    )
    Path("shared.yaml").write_text("{size: 8, shares: free}")
    said = cli("error-budget --samples 2", ",".join(map(str, GOOD)), words).err
    assert warning in said if warning else "no effect" not in said


def test_a_table_of_derivatives_adds_aerosol_to_the_builtin_atmosphere(cli):
    def aerosol(wavelength_nm):
        return (wavelength_nm - 1650) / 50

    coarse, whole = np.arange(1620.0, 1676), problem_of().atmosphere.columns()
    write_library("aerosol.csv", coarse, aerosol(coarse)[None], ["dlight_aerosol"])
    write_library("short.csv", coarse[:30], aerosol(coarse[:30])[None], ["dlight_aerosol"])
    np.savez("whole.npz", **whole, dlight_aerosol=aerosol(whole["wavelength_nm"]))
    command, size = (
        f"error-budget {','.join(map(str, GOOD))} --samples 2 --atmosphere",
        "--set uncertainty.atmosphere.aerosol=0.05",
    )
    added, inside = (cli(command, name, size, "--json").json["results"][0] for name in ("aerosol.csv", "whole.npz"))
    assert added["sources"] == pytest.approx(inside["sources"])
    assert added["sources"]["aerosol"] > 0
    assert "for them: clouds, stray light" in cli(command, "aerosol.csv", size).out
    unsized = cli(command, "aerosol.csv")
    assert "--set uncertainty.atmosphere.aerosol=SIZE" in unsized.err
    assert "for them: clouds, aerosol" in unsized.out
    assert "cover only 1620 to 1649 nm" in cli(command, "short.csv", size, status=2).err


class TestSaturation:
    BRIGHT = Word("scenes=[{albedo: 0.03}, {albedo: 0.8, solar_zenith_deg: 20}]")

    @brief_review()
    def test_filters_that_saturate_in_any_scene_are_left_out(self, cli, small_library):
        found = cli("design --json --size 6 --set final_samples=50 --library", small_library, "--set", self.BRIGHT).json
        problem = problem_of(**REAL, library=small_library, scene={"albedo": 0.8, "solar_zenith_deg": 20})
        electrons = problem.models[0].sensitivity.signal / problem.instrument.coadds
        saturating = np.flatnonzero(electrons > problem.instrument.full_well_e)
        assert f"{len(saturating)} of the 30 allowed filters saturate in scene 2" in " ".join(found["warnings"])
        assert not {index for one in (found, *found["sizes"]) for index in one["filters"]} & set(saturating)
        assert (found["saturated"], found["proven"]) == (False, True)

    @pytest.mark.parametrize(
        ("words", "needed"), [("--size 29", 29), ("--size 6 --set constraints.require=[BRIGHTEST]", 30)]
    )
    def test_the_remedies_for_too_few_are_just_enough(self, cli, small_library, words, needed):
        keys = REAL | {"library": small_library, "algo": "exact", "scene": {"albedo": 0.8, "solar_zenith_deg": 20}}
        brightest = int(problem_of(**keys).models[0].sensitivity.signal.argmax())
        words = words.replace("BRIGHTEST", str(brightest))
        said = cli("design --library", small_library, words, "--set", self.BRIGHT, status=2).err
        assert not Path("runs").exists()
        for key, value in re.findall(r"instrument\.(samples_in_time|full_well_e)(?:=| to )(\d+)", said):
            left = []
            for tried in (int(value) - 1, int(value)):
                changed = keys | {"instrument": {key: tried}}
                left.append(30 - len(Saturation(config_of(**changed), problem_of(**changed)).filters))
            assert left[0] < needed <= left[1]
        assert "full_well_e" in said

    def test_the_answer_for_a_selection_that_saturates_says_so(self, cli):
        said = cli("error-budget baseline --samples 2 --set scene.albedo=0.8 --set scene.solar_zenith_deg=0").out
        assert "which is too good, since some pixels saturate" in said.splitlines()[0]
