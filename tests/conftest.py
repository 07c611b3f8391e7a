"""Skips what needs DOLFINx or MPI where they are missing. In CI any skip is a failure."""

import os
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

# The environment's own mpiexec and commands come first.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

AVAILABLE = {
    "dolfinx": find_spec("dolfinx") is not None,
    "mpi": find_spec("mpi4py") is not None and shutil.which("mpiexec") is not None,
}


def pytest_runtest_setup(item):
    for marker, available in AVAILABLE.items():
        if item.get_closest_marker(marker) and not available:
            pytest.skip(f"{marker} is not installed")


def fail_skip_in_ci(report):
    if report.skipped and os.environ.get("CI") and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"CI must run every test. {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return fail_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return fail_skip_in_ci((yield))
