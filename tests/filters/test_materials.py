"""Materials as people have them, formulas as designers write them, and lengths as they are mistyped."""

import re
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, SHARED

from ofs.errors import InputError
from ofs.filters.materials.dispersion import tabulated
from ofs.filters.reading import read_recipe
from ofs.optics.films.formula import parse_formula

NM = np.arange(1500, 1801, 100)
FINE_NM = np.arange(1000, 2001, 50)
INDEX = 2 + 30 / NM + 1j * NM * 1e-6


def recipe_of(material="2.1", stack="HL", centre="1650"):
    Path("r.yaml").write_text(
        f"f_number: 7\nmaterials:\n  H: {material}\n  L: 1.444\nsubstrate: L\n"
        f"families:\n  a:\n    stack: '{stack}'\n    centre_nm: {centre}\n",
        encoding="utf-8",
    )
    return read_recipe(Path("r.yaml"))


def table(above, *columns, separator=","):
    return (
        above
        + "\n"
        + "".join(separator.join(f"{cell:.12g}" for cell in row) + "\n" for row in zip(*columns, strict=True))
    )


N, K, EPSILON = INDEX.real, INDEX.imag, INDEX**2
YAML = "REFERENCES: a: b: c\nDATA:\n  - type: tabulated {}\n    data: |\n"
LAYOUTS = {
    "any order": table("k,MSE,Refractive index (n),Wavelength (µm)", K, NM, N, NM / 1e3),
    "german": table("Probe 7\n\nWavelength (nm);n;k\n;;", NM, N, K, separator=";").replace(".", ","),
    "two blocks": table("wl,n", NM / 1e3, N) + table("\nwl,k", NM / 1e3, K),
    "far faults": table("wl,n,k\n0.03,1,1\n0.5,2,-1\n0.6,2,0\n0.6,2.1,0\n0.7,,0", NM / 1e3, N, K) + "120,2,0\n",
    "eV above": table("fit 3\neV\nNK", 1239.841984 / NM, N, K, separator="\t"),
    "permittivity above": table("fit 4\nAngstroms\nE1E2", 10 * NM, EPSILON.real, EPSILON.imag, separator="\t"),
    "permittivity": table("Wavenumber (cm-1),ε'',ε'", 1e7 / NM, EPSILON.imag, EPSILON.real),
    "named": table(
        "Opt. Const. of A vs. nm\nnm\te2 Gen-Osc\te1 Gen-Osc", NM, EPSILON.imag, EPSILON.real, separator="\t"
    ),
    "in words": table("Wavelength (nm),Refractive index (imaginary),Real part of the refractive index", NM, K, N),
    "primes": table("lambda (um),n',n''", NM / 1e3, N, K),
    "counted rows": table("Index,hv (eV),n,k", range(4), 1239.841984 / NM, N, K),
    "errors beside": table("Wavelength (nm),n,n (error),±k,k,Temperature (K)", NM, N, K, N, K, NM),
    "axes to the right": table("n,wl,k,wl", N, NM / 1e3, K[::-1], NM[::-1] / 1e3),
    "short block of k": table("wl,n", FINE_NM / 1e3, np.interp(FINE_NM, NM, N)) + table("wl,k", NM[1:3] / 1e3, K[1:3]),
    "blocks with remarks": table("wl,n,MSE", FINE_NM / 1e3, np.interp(FINE_NM, NM, N), FINE_NM)
    + table("wl,k,MSE", NM[1:3] / 1e3, K[1:3], NM[1:3]),
    "short far row": table("wl,n,k\n0.5,2,0\n0.6,2", NM / 1e3, N, K),
    "wl in metres": table("wl,n,k", NM / 1e9, N, K),
    "comments above": table("# eV\n# nk", 1239.841984 / NM, N, K, separator=" "),
    "unit just above": table("Refractive index\nnm", NM, N, K, separator="\t"),
    "remark on energy": table("# converted from energy in eV\nWavelength,n,k", NM / 1e3, N, K),
    "database": YAML.format("nk") + re.sub("(?m)^(?=.)", " " * 8, table("", NM / 1e3, N, K, separator=" ")),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_table_reads_the_same_however_it_is_saved(layout, caplog):
    Path("film.mat").write_text(LAYOUTS[layout], encoding="utf-8")
    np.testing.assert_allclose(recipe_of("film.mat").materials["H"].index(NM[1:3]), INDEX[1:3], rtol=1e-7)
    assert not caplog.text


def test_a_guess_is_warned_of_and_a_key_settles_it(cli, caplog):
    Path("bare.txt").write_text(table("", NM, EPSILON.real, EPSILON.imag, separator=" "))
    assert recipe_of("bare.txt").indices["H"].real > 4
    assert all(key in caplog.text for key in ("quantity: permittivity", "unit: um"))
    recipe_of("{file: bare.txt, unit: nm, quantity: permittivity}")
    for command in ("build-library r.yaml --out a", "describe --library r.yaml"):
        said = cli(command)
        assert "H has n = 2.018" in said.out
        assert "Warning" not in said.err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table("Wavelength (nm),n,Extinction coefficient (1/cm)", NM, N, K), "no column is k"),
        (table("Wavelength (nm),n,k (x10^-3)", NM, N, K), "no column is k"),
        (table("Wavelength (nm),n,e2", NM, N, K), "not used: 'e2'"),
        (table("nm,<e1>,<e2>", NM, N, K), "pseudo value"),
        (table("# fitted to the permittivity", NM, N, K), "taken as e1 and e2"),
        (table("Wavelength,n", [1500, 4000, 9000], N[:3]), "unit: um"),
        (table("wl,n", [0.5, 0.6, 10], N[:3]), "no n between 600 and 10000 nm"),
    ],
)
def test_a_doubtful_table_is_warned_of(text, words, caplog):
    Path("film.txt").write_text(text, encoding="utf-8")
    recipe_of("film.txt")
    assert words in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table("Index,Wavelength (nm),k", range(1, 5), NM, K), "none of 'Index'"),
        (table("nm,n_o,k_o,n_e,k_e", NM, N, K, N, K), "both 'n_o' and 'n_e' are n"),
        (table("nm,n (group)", NM, N), "is n"),
    ],
)
def test_another_column_is_not_taken_for_n(text, words):
    Path("film.txt").write_text(text)
    with pytest.raises(InputError, match=words):
        recipe_of("film.txt")


def test_a_faulty_row_counts_only_near_the_window_or_a_centre():
    Path("film.csv").write_text(table("wl,n,k\n0.5,2.2,0\n0.6,2.1,0\n0.9,2,-1", NM / 1e3, N, K))
    assert recipe_of("film.csv", centre="550").materials["H"].index(550) == pytest.approx(2.15)
    with pytest.raises(InputError, match="faulty rows between 600 and 1500 nm"):
        recipe_of("film.csv", centre="900")


def test_a_recipe_may_replace_a_files_k():
    Path("film.csv").write_text(table("wl,n", NM / 1e3, N) + "wl,k\n0.4,0.1\n1,0\n")
    with pytest.raises(InputError, match=r"the k of film\.csv covers only 400 to 1000 nm.*k: 0"):
        recipe_of("film.csv")
    assert recipe_of("{file: film.csv, k: 0.001}").materials["H"].index(1600) == pytest.approx(N[1] + 0.001j)


@pytest.mark.parametrize(
    ("formula", "coefficients", "n"),
    [
        (1, [0.5, 0.75, 1], 2.5**0.5),
        (2, [0.5, 0.5, 2], 2.5**0.5),
        (3, [2, 0.25, 2, 4, -2], 2),
        (4, [1, 1, 1, 2, 1, 3, 0, 1, 2, 0.25, 2], 2),
        (5, [1.5, 1, -2], 1.75),
        (6, [0.1, 0.2, 2.25], 1.2),
        (7, [1, 3.972, 3.972**2, 0.25, 1 / 16, 1 / 64], 6),
        (8, [0.1, 0.15, 1, 0.05], 2),
        (9, [2, 3, 1, 2, 1, 1], 2),
    ],
)
def test_each_formula_at_two_micrometres_by_hand(formula, coefficients, n):
    assert tabulated(formula, coefficients, (2000, 2010), "").values[0] == pytest.approx(n)


def test_a_recipe_may_give_coefficients():
    silica = "{sellmeier: {B: [0.6961663, 0.4079426, 0.8974794], C: [0.00467915, 0.01351206, 97.934]}}"
    assert recipe_of(silica).materials["H"].index(1650) == pytest.approx(1.4428, abs=1e-4)  # Malitson 1965
    assert recipe_of("{cauchy: [2, 0.1], k: 0.01}").materials["H"].index(1650) == pytest.approx(
        2 + 0.1 / 1.65**2 + 0.01j
    )


def test_the_manuals_file_is_read_within_its_range():
    (text,) = (
        one
        for one in re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/recipes.md").read_text(), re.DOTALL)
        if "DATA:" in one
    )
    Path("m.yml").write_text(text)
    assert recipe_of("m.yml").indices["H"] == pytest.approx(1.4429, abs=1e-4)
    Path("m.yml").write_text(text.replace("6.7", "1.6"))
    with pytest.raises(InputError, match="covers only 210 to 1600 nm"):
        recipe_of("m.yml")


def test_the_shared_examples(caplog):
    if not (samples := SHARED.parent / "inputs/materials").is_dir():
        pytest.skip("needs the sample materials in ../shared/inputs")
    for path in samples.iterdir():
        if path.name.lower().startswith(("sopra", "openfilters")):
            with pytest.raises(InputError, match="export a table"):
                recipe_of(path)
            continue
        caplog.clear()
        index = recipe_of(path).materials["H"].index(1650)
        wanted = {"formula-1": 1.44123, "formula-2-with-k": 1.4988}.get(path.stem, 2.0414 + 0.0004j)
        assert (
            "To settle that" in caplog.text
            if path.name.startswith("bare")
            else index == pytest.approx(wanted, abs=5e-5)
        )


@pytest.mark.parametrize("formula", ["[H/2 L H/2]^{2}", "(0.5H L 0.5H)²", "((H 2L H)/2)^(2)"])
def test_formulas_as_designers_write_them(formula):
    assert parse_formula(formula, "HL") == parse_formula("(0.5H L 0.5H)^2", "HL")


@pytest.mark.parametrize(
    ("stack", "as_read", "other"),
    [
        ("(HL)5H", "(HL) 5H", "(HL)^5 H"),
        ("(HL) 5 H", "(HL) 5H", "(HL)^5 H"),
        ("(HL)50.5H", "(HL) 50.5H", "(HL)^5 0.5H"),
        ("(HL)32H", "(HL) 32H", "(HL)^3 2H"),
        ("(HL)^32H", "^32 H", "^3 2H"),
        ("H2 L", "H 2L", "H^2 L"),
        ("3(HL)", "3.0(HL)", "(HL)^3"),
        ("HL^3", "H L^3", "(HL)^3"),
    ],
)
def test_a_formula_with_two_readings_shows_both(stack, as_read, other, caplog):
    recipe_of(stack=stack)
    assert f"'{as_read}' if that is meant" in caplog.text
    assert f"'{other}'" in caplog.text


def test_a_plain_formula_is_not_doubted(caplog):
    recipe_of(stack="(HL)^5 H (HL) 5H (HL)^10H (HL)0.5H H2LH 2(HL)^3 3.0(HL) (HL)^ 2 (H/2 L H/2)^12 (LH)")
    assert not caplog.text


@pytest.mark.parametrize(
    ("centre", "meant"),
    [
        ("1.65", "write 1650"),
        ("1.65e-6", "write 1650"),
        ("1,650", "means 1650"),
        ("[1,650]", "means 1650"),
        ("[2,000]", "means 2000"),
        ("1650,5", "1650.5"),
        ("1.650,5", "1650.5"),
        ("[1650,5]", "1650.5"),
        ("{from: 1,626, to: 1,668, step: 3}", "means 1626"),
        ("{from: 1626, to: 1668, step: 0,5}", "means 0.5"),
        ("{from: 1626, to: 1.668, step: 1}", "write 1668"),
    ],
)
def test_a_mistyped_centre_is_caught_with_its_meaning(centre, meant):
    with pytest.raises(InputError, match=f"line 9: .*{meant}"):
        recipe_of(centre=centre)


@pytest.mark.parametrize(
    ("keys", "meant"),
    [
        ({"centre": "[1650,125]"}, "means 1650.125"),
        ({"centre": "16500"}, "write 1650"),
        ({"material": "{cauchy: [2,1, 0]}"}, "means 2.1"),
    ],
)
def test_a_number_that_may_be_mistyped_is_warned_of(keys, meant, caplog):
    recipe_of(**keys)
    assert meant in caplog.text


@pytest.mark.parametrize(
    ("material", "stack", "is_mended"),
    [
        ("{n: 0.0001, k: 2}", "(0.0000242H 0.7L)^45", False),
        ("{n: 0.0001, k: 2}", "(0.0000242H 0.7L)^55", True),
        ("{n: 0.15, k: 11.5}", "H 2L H", False),
        ("0.05", "HL", True),
    ],
)
def test_a_fingerprint_changes_only_where_the_solver_was_wrong(material, stack, is_mended):
    recipe = recipe_of(material, stack)
    assert (recipe.fingerprint != recipe.fingerprint_with(())) == is_mended


def test_an_opaque_library_is_called_that(cli):
    recipe_of("{n: 0.15, k: 11.5}", "H 2L H", "[1630, 1640, 1650, 1660]")
    assert "no light passes" in cli("design --size 4 --library r.yaml", status=2).err
