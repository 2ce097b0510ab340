from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from ofs.errors import InputError
from ofs.formats.yaml_file import parse_yaml
from ofs.problem.overrides import build_config, user_layers


def config_from(text, *assignments, **flags):
    path = Path("folder/config.yaml")
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    return build_config(user_layers(path, assignments, **flags))


def test_scalars_mean_what_they_look_like():
    parsed = parse_yaml("[1e-4, 010, 1_000, on, no, '7', True, ~, 1:30, 2024-01-02]", "test").value
    assert parsed == [1e-4, 10, 1000, "on", "no", "7", True, None, "1:30", "2024-01-02"]


words = st.text("abc xyz:#-'", min_size=1)
leaves = st.integers(-(10**9), 10**9) | st.floats(allow_nan=False, allow_infinity=False) | st.booleans() | words


@given(st.recursive(leaves, lambda inner: st.lists(inner) | st.dictionaries(words, inner), max_leaves=12))
def test_what_pyyaml_writes_reads_back(value):
    assert parse_yaml(yaml.safe_dump(value), "test").value == value


def test_a_flag_beats_set_which_beats_the_file():
    text = "size: 5\nbudget: 5\nsamples: 1e4\nscene: {albedo: 0.3, ch4_ppb: 1900}\nlibrary: filters.csv"
    config = config_from(text, "size=6", "budget=6", "scene.albedo=0.4", size=7)
    assert (config.size, config.budget, config.samples) == (7, 6, 10_000)
    assert (config.scene.albedo, config.scene.ch4_ppb) == (0.4, 1900)
    assert config.library == Path("folder/filters.csv").resolve()


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("size: 4\nseed: 1\nsize: 5", "line 3: key 'size' is repeated; it is also on line 1"),
        ("seed: 1\nscene:\n  albdo: 0.2", "line 3: unknown key 'scene.albdo'; did you mean 'albedo'"),
        ("scenes:\n- {albedo: 0.1}\n- {Albedo: 0.2}", "line 3: unknown key 'scenes.1.Albedo'; did you mean 'albedo'"),
        ("algo: ea\nsettings: {parent: 3}", "line 2: unknown key 'settings.parent'; did you mean 'parents'"),
        ("algo: umda\nsettings: {parents: 60}", "cannot exceed offspring"),
        ("scene:\n  albedo: 0,15", "line 2: scene.albedo: should be a valid number"),
        ("size: true", "size: cannot be true"),
        ("scene: 3", "should be a mapping"),
        ("retrieval: {fit: [albedo]}", "must include ch4"),
        ("instrument: {dead_time_ms: 50}", "no exposure time"),
        ("scene:\n\talbedo: 1", "line 2: not valid YAML: a tab"),
        ("size: !!python/name:len", "tags are not supported"),
        ("- 1", "key: value"),
        ("a: " + "[" * 5000, "limit of 20 levels"),
        ("a: &a [*a]", "limit"),
        (BOMB, "limit of 200,000 values"),
        ("#" * 2_000_000, "limit of 1,048,576"),
        *[(f"{key}: 1e12", f"{key}: is over the limit") for key in ("size", "samples", "budget", "runs")],
    ],
    ids=lambda value: value[:30],
)
def test_refusals_name_the_place(text, message):
    with pytest.raises(InputError, match=f"config.yaml.*{message}"):
        config_from(text)


def test_a_long_file_is_refused_for_its_length_before_it_is_built(monkeypatch):
    monkeypatch.delattr(yaml, "compose")
    with pytest.raises(InputError, match="line 1: the file is over the limit of 200,000 values"):
        config_from(f"a: [{'1,' * 200_001}]")


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("size=0", "--set size: should be greater"),
        ("scene.albedo=x", "--set scene.albedo: should be a valid number"),
        ("scene={albedo: x}", "--set scene: albedo: should be a valid number"),
        ("scene=3", "--set scene: should be a mapping"),
        ("scene.albdo=1", "--set scene.albdo: unknown key; did you mean 'albedo'"),
        ("instrument.dead_time_ms=50", "--set instrument.dead_time_ms: (?!instrument)"),
        ("grid.window_nm=[1, x]", "--set grid.window_nm: item 2: should be"),
    ],
)
def test_a_flag_names_its_key_once(assignment, message):
    with pytest.raises(InputError, match=f"^{message}"):
        config_from("", assignment)


def test_simulate_keeps_to_the_limit_on_size(cli):
    Path("ids.txt").write_text("1\n" * 10_001)
    assert "limit of 10,000" in cli("simulate ids.txt --set instrument.pixels=20000", status=2).err
