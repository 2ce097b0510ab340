"""Flight: designs for it, the light under aerosol, the wafer, and the retrieval of many soundings."""

import importlib.util
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import disort_peer
from benchmarks.harness import ONE_CORE, Bench, seconds_of
from ofs.jobs.context import Context
from ofs.jobs.designed import Designed
from ofs.simulator.plain import retrieve_plain
from ofs.simulator.sky import sky_of

_FILMS, _WAFER = "design --library builtin:films", "design --library builtin:wafer"
_SUNS_DEG = np.linspace(10, 72, 32)


def flight_designs(bench: Bench) -> None:
    """The two take turns, since a machine's speed drifts."""

    def seconds(words: str, uncertainty: str) -> float:
        return bench.command(f"{words} --set uncertainty={uncertainty}", with_data=False, env=ONE_CORE).seconds

    seconds(_WAFER, "flight")  # compiles
    for words, most_seconds in ((_WAFER, 30), (_FILMS, None), (f"{_FILMS} --set tolerance=none", None)):
        typical, flight = np.array([[seconds(words, one) for one in ("typical", "flight")] for _ in range(3)]).T
        bench.figure(words, float(np.median(typical)), "s", most=most_seconds)
        bench.figure("  under flight, over that", float(np.median(flight / typical)), "×", most=1.5)


def aerosol(bench: Bench) -> None:
    """The peer solves a sample of the points, and is charged in proportion."""
    problem = Bench({}, bench.folder).problem(spectral_model="resolved", scene={"aerosol": "dust"})
    model, points = problem.models[0], np.arange(0, len(problem.spectrum.bin), 300)
    ours = seconds_of(partial(sky_of, model.scene, problem.spectrum), 10)
    bench.figure("a spectrum with aerosol", 1e3 * ours, "ms")
    if importlib.util.find_spec("PythonicDISORT"):
        disort_peer.reflectance(model, points[:1])
        theirs = seconds_of(partial(disort_peer.reflectance, model, points)) * len(problem.spectrum.bin) / len(points)
        bench.figure("  against PythonicDISORT", theirs / ours, "×", least=30)


def retrieving(bench: Bench) -> None:
    """SciPy fits the exact model with its Jacobian, and makes that model for each sounding's own sun."""
    for uncertainty in ("typical", "flight"):
        folder = Path(bench.empty_folder())
        bench.command(
            f"{_FILMS} --set tolerance=none --set uncertainty={uncertainty} --out {folder}/d", with_data=False
        )
        designed = Designed.of(Context(), folder / "d")
        command = f"retrieve {folder}/d {folder}/s.nc --out {folder}/m.nc"
        _write_signals(folder / "s.nc", designed, 1000)
        bench.command(command, with_data=False)
        signals, suns = _write_signals(folder / "s.nc", designed, 10**6)
        ours = bench.command(command, with_data=False).seconds / 10**6
        theirs = seconds_of(partial(_by_scipy, designed, signals[:, :20], suns[:20])) / 20
        bench.figure(f"a million soundings under {uncertainty}, with their files", 1e6 * ours, "s")
        bench.figure("  for each, against SciPy's least_squares", theirs / ours, "×", least=1500)
        if uncertainty == "typical":
            _write_signals(folder / "s.nc", designed, 10**7)
            bench.figure("ten million, peak memory", bench.command(command, with_data=False).megabytes, "MB", most=1000)


def _by_scipy(designed: Designed, signals: np.ndarray, suns: np.ndarray) -> None:
    problem, layout = designed.problem, designed.layout
    for observed, sun in zip(signals.T, suns.tolist(), strict=True):
        model = problem.model(problem.scenes[0].model_copy(update={"solar_zenith_deg": sun}))
        retrieve_plain(model, layout.filters, layout.pixels, observed[None], layout.strips)


def _write_signals(path: Path, designed: Designed, count: int) -> tuple[np.ndarray, np.ndarray]:
    """With noise, and a sun and an albedo for each sounding. Returns the last block of signals, and their suns."""
    import netCDF4
    from scipy.interpolate import CubicSpline

    problem, layout, rng, block = designed.problem, designed.layout, np.random.default_rng(0), min(count, 10**5)
    models = (problem.model(problem.scenes[0].model_copy(update={"solar_zenith_deg": sun})) for sun in _SUNS_DEG)
    by_sun = CubicSpline(_SUNS_DEG, [model.transmission[layout.filters] @ model.probes[:, 0] for model in models])
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("sounding", count)
        columns = [file.createVariable(name, "f4", ("sounding",)) for name in (*designed.names, "solar_zenith_deg")]
        for start in range(0, count, block):
            suns = rng.uniform(_SUNS_DEG[0], _SUNS_DEG[-1], block)
            signals = by_sun(suns).T * rng.uniform(0.8, 1.2, block)
            variance = (signals + problem.instrument.dark_variance) / layout.pixels[:, None]
            signals += np.sqrt(variance) * rng.normal(size=signals.shape)
            for column, values in zip(columns, [*signals, suns], strict=True):
                column[start : start + block] = values
    return signals, suns
