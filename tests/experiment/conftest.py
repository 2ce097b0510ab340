import contextlib
from pathlib import Path

import pytest
from slow_search import SLOW, SLOW_SEARCH
from support import finish, start, traces


@pytest.fixture(scope="session")
def _slow_traces(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("undisturbed")):
        Path("slow.py").write_text(SLOW)
        finish(start(f"{SLOW_SEARCH} --out undisturbed"))
        return traces("undisturbed")


@pytest.fixture
def undisturbed(_slow_traces):
    """The traces that the slow search must give. Its simulator is in the current folder."""
    Path("slow.py").write_text(SLOW)
    Path("calls").write_text("")
    return _slow_traces
