import contextlib
import io
import json
import logging
import os
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from brief_review import brief_review
from hypothesis import settings
from support import SHARED, WAFER, write_library

import ofs
from ofs.arrays import fingerprint
from ofs.cli.main import main
from ofs.data import sources
from ofs.data.synthetic import synthetic_library
from ofs.simulator.real_errors import retrieval as real_errors
from ofs.simulator.real_errors.skeleton import build_skeleton
from ofs.threads import single_threaded

settings.register_profile("ofs", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("ofs")


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture(autouse=True)
def _one_thread(request):
    """As on every way into ofs. Tests that call its parts directly would otherwise fight each other for the cores."""
    with contextlib.nullcontext() if request.path.name == "test_threads.py" else single_threaded():
        yield


_skeletons = {}


@pytest.fixture(autouse=True)
def _shared_skeletons(request, monkeypatch):
    """A skeleton does not depend on the filters, so most tests can use one that an earlier test has built."""

    def shared_skeleton(model):
        effects = [(slot, np.asarray(effect)) for term in model.terms for slot, effect in term.effects.items()]
        light = model.clear_electrons, *map(np.asarray, model.fixed.values()), model.spectrum.bin
        arrays = *(effect for _, effect in effects), *light, model.truth, model.lower, model.upper
        if (key := (*(slot for slot, _ in effects), fingerprint(*arrays))) not in _skeletons:
            _skeletons[key] = build_skeleton(model)
        return _skeletons[key]

    if request.path.name != "test_real_errors.py":
        monkeypatch.setattr(real_errors, "build_skeleton", shared_skeleton)


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("needs the SRON, HITRAN and reference files in ../shared/data, which ofs may not distribute")
    return SHARED


@pytest.fixture(scope="session")
def reference(shared):
    """SRON's library is read only once in each process."""
    folder, read = shared / "sron/FilterLibrary", sources.read_sron_library
    library = read(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sources, "read_sron_library", lambda path: library if path == folder else read(path))
        yield {"library": folder, "atmosphere": shared / "reference/atmosphere.csv"}


@pytest.fixture(scope="session")
def resolved(reference, shared):
    return reference | {"atmosphere": shared / "reference/atmosphere-resolved.csv"}


@pytest.fixture(scope="session")
def hazy_atmosphere(tmp_path_factory):
    """The built-in one, with a user's own terms: one in the light, and one in both light and depth."""
    columns = sources.load_atmosphere(None).columns()
    slope = (columns["wavelength_nm"] - 1650) / 25
    own = {"dlight_stray": np.sin(9 * slope), "dlight_aerosol": 1 - slope**3, "dtau_aerosol": -columns["tau_ch4"] / 2}
    np.savez(path := tmp_path_factory.mktemp("data") / "hazy.npz", **columns, **own)
    return path


@pytest.fixture(scope="session")
def small_library(tmp_path_factory):
    """30 synthetic filters named f0 to f29."""
    library = synthetic_library()
    rows = library.transmission[library.sharpest(900)[::30]]
    path = tmp_path_factory.mktemp("data") / "small.csv"
    return write_library(path, library.wavelength_nm, rows, [f"f{i}" for i in range(len(rows))])


@pytest.fixture(scope="session")
def wafer_design(tmp_path_factory):
    """Ten types from a small wafer, designed for flight and for its tolerances. Do not change its folder."""
    folder = tmp_path_factory.mktemp("wafer")
    (folder / "wafer.yaml").write_text(WAFER)
    with brief_review():
        return ofs.design(
            library=folder / "wafer.yaml", size=10, uncertainty="flight", final_samples=20, out=folder / "d"
        )


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(monkeypatch):
    """Runs the program in this process, and checks its exit status."""
    monkeypatch.setattr(os, "environ", dict(os.environ))
    logger = logging.getLogger("ofs")
    for name in ("handlers", "propagate"):
        monkeypatch.setattr(logger, name, getattr(logger, name))

    def run(*arguments, status=0):
        words = [word for a in arguments for word in (a.split() if type(a) is str else [str(a)])]
        monkeypatch.setattr(sys, "argv", ["ofs", *words])
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as exit_:
            main()
        finished = Finished(exit_.value.code or 0, out.getvalue(), err.getvalue())
        assert finished.status == status, finished.err
        return finished

    return run
