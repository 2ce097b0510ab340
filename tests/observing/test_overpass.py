"""A pass over a leak, against its budget."""

import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from brief_review import brief_review
from support import ROOT, WAFER, rows_of

from ofs.observing.brdf import brightness
from ofs.observing.gaussian_plume import plume_kg_per_m2
from ofs.observing.ground import Image
from ofs.observing.methane_map import MethaneMap


def test_a_footprints_mean_is_exact_between_pixels(rng):
    image = Image(rng.random((12, 12)), 10.0)
    fine = np.kron(image.values, np.ones((10, 10)))
    assert image.mean(np.array([[53.0], [61.0]]), np.array([30.0, 44.0])) == pytest.approx(fine[38:68, 39:83].mean())


def test_the_wind_carries_the_whole_source_through_each_line():
    plume = plume_kg_per_m2(Image(np.ones((200, 100)), 30.0), 3600, 4).values
    assert 4 * 30 * plume.sum(axis=0) == pytest.approx([0] * 20 + [1] * 80)


def test_brightness_changes_by_about_a_percent_over_the_detector():
    ahead, middle, behind = brightness(np.radians(45), np.radians([1.83, 0, -1.83]))
    assert 0.005 < (ahead - behind) / 2 / middle < 0.02
    assert brightness(0.0, np.zeros(1)) == pytest.approx(0.343)


def test_a_footprint_of_water_does_not_decide_a_maps_scatter():
    retrieved, errors = np.array([[1990.0, 2010] * 50 + [3000]]), np.array([[10.0] * 100 + [500]])
    found = MethaneMap(np.zeros_like(errors), retrieved, errors, sensitivity=1.3)
    assert (found.background, found.scatter, found.expected) == pytest.approx((2000, 10.25, 10.05), abs=0.01)


def test_a_map_tells_how_much_of_the_plume_has_no_result():
    true = np.array([[0.0, 0, 0, 100, 300]])
    found = MethaneMap(true, np.array([[2000, 2000, 2000, 2130, np.nan]]), np.ones_like(true), sensitivity=1.3)
    assert (found.recovered()[0], found.lost_share) == pytest.approx((1, 0.75))


@pytest.mark.parametrize(("image", "pixel_m"), [("olinda", 28.5), ("pennsylvania", 30)])
def test_a_pass_over_real_ground_meets_its_budget(cli, shared, wafer_design, image, pixel_m):
    bright = "--set scene.albedo=0.3 --set scene.solar_zenith_deg=30"
    ground = "--ground", shared / f"ground/{image}.npy", f"--ground-pixel-m {pixel_m}"
    found = cli("observe", wafer_design.out, *ground, bright, "--source-kg-h 20000 --out o --json").json
    assert found["scatter_ppb"] == pytest.approx(found["expected_ppb"], rel=0.3)
    assert found["recovered"] == pytest.approx(1, abs=0.15)


@brief_review()
def test_the_walkthrough_goes_from_a_recipe_to_a_map(cli):
    Path("my-wafer.yaml").write_text(WAFER.replace("3, 6, 12, 24", "1.5, 3, 6, 12, 24"))
    Path("flight.yaml").write_text(
        (ROOT / "configs/flight.yaml").read_text() + "final_samples: 20\nsettings: {nodes: 3}\n"
    )
    for command in re.findall(r"(?m)^ *ofs (.*)$", (ROOT / "docs/walkthrough.md").read_text(encoding="utf-8")):
        cli(command)
    with xr.open_dataset("runs/pass/methane.nc") as passed:
        assert [float(row["ch4_ppb"]) for row in rows_of("runs/methane.csv")] == pytest.approx(
            passed.ch4_ppb.values.ravel()
        )
        assert np.corrcoef(passed.enhancement_ppb.values.ravel(), passed.true_plume_ppb.values.ravel())[0, 1] > 0.5
    assert Path("runs/pass/methane.png").read_bytes().startswith(b"\x89PNG")


def test_a_study_observes_and_retrieves(cli, wafer_design):
    design = f"design: {wafer_design.out}, uncertainty: typical"
    Path("s.yaml").write_text(
        f"jobs:\n- {{job: observe, {design}, source_kg_h: 0}}\n- {{job: retrieve, {design}, signals: observe}}\n"
    )
    observed, retrieved = (job["result"] for job in cli("run s.yaml --json").json["jobs"])
    assert (observed["recovered"], retrieved["soundings"]) == (None, observed["soundings"])
    assert any("at its own angle" in warning for warning in observed["warnings"])


@pytest.mark.parametrize(
    ("image", "words"), [(np.ones((20, 20)), "must hold 8 each way"), (-np.eye(99), "row 1, column 1")]
)
def test_an_image_that_will_not_do_is_refused(cli, wafer_design, image, words):
    np.save("g.npy", image)
    assert words in cli("observe", wafer_design.out, "--ground g.npy --out o", status=2).err
    assert not Path("o").exists()
