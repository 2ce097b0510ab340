"""Without Numba's private parts, its public decorators give the same numbers."""

import subprocess
import sys

import pytest

SCRIPT = """
import logging, numba.core.caching, sys
logging.basicConfig()
if sys.argv[1:]:
    del numba.core.caching.CompileResultCacheImpl
import ofs
print(ofs.simulate("baseline", samples=100).objective)
"""


def test_a_missing_part_costs_one_warning_and_no_digits():
    usual, fallback = (
        subprocess.run([sys.executable, "-c", SCRIPT, *more], capture_output=True, text=True, check=True)
        for more in ([], ["x"])
    )
    assert (usual.stderr.count("lacks a part"), fallback.stderr.count("lacks a part")) == (0, 1)
    assert float(fallback.stdout) == pytest.approx(float(usual.stdout), rel=1e-9)
