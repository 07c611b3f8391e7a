"""Compiled code, with real processes on a private copy of the package."""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from flows import ROOT

from elliptic_sfs.base import caches

SCRIPT = """
import sys
import numpy as np
from elliptic_sfs.base.jit import announcing
from elliptic_sfs.base.bundled import paper_folder
from elliptic_sfs.forward.solvers import create_solver
from elliptic_sfs.inputs.problem_file import load_problem

field, expected = (
    np.loadtxt(paper_folder() / name, delimiter=",", skiprows=1)
    for name in ("field.csv", "field_predictions.csv")
)
solver = create_solver(load_problem().flow, expected[:, :2], sys.argv[1])
with announcing(lambda: print('announced')):
    np.testing.assert_allclose(solver.predict(field[None, :, 2])[0], expected[:, 2], atol=1e-12)
"""


class Install:
    """The home is a file, so that nobody, not even root, can write below it."""

    def __init__(self, folder):
        self.folder, self.package = folder, folder / "elliptic_sfs"
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / "elliptic_sfs", folder / "elliptic_sfs", ignore=ignore)
        shutil.copytree(ROOT / "data" / "paper", folder / "data" / "paper")
        (folder / "home").touch()
        (folder / "tmp").mkdir()

    def start(self, kind="native", prelude="", **more):
        kept = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "XDG_"))}
        places = {"HOME": str(self.folder / "home"), "TMPDIR": str(self.folder / "tmp")}
        return subprocess.Popen(
            [sys.executable, "-B", "-c", prelude + SCRIPT, kind],
            cwd=self.folder,
            env=kept | places | {"NUMBA_DEBUG_CACHE": "1"} | more,
            stdout=subprocess.PIPE,
            text=True,
        )


def finish(process):
    """Whether the process said that it would compile the kernel, and whether it did."""
    output, _ = process.communicate(timeout=300)
    assert process.returncode == 0
    return "announced" in output, "data loaded" not in output


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


@pytest.mark.slow
def test_one_of_many_processes_compiles_with_no_writable_install_or_home(install):
    (install.package / "__pycache__").touch()
    processes = [install.start() for _ in range(3)]
    assert sum(finish(process)[1] for process in processes) == 1
    assert finish(install.start()) == (False, False)


@pytest.mark.slow
def test_a_kernel_built_into_a_read_only_install_is_used(install):
    finish(install.start())
    # Permissions do not bind root, so pretend.
    prelude = (
        "from elliptic_sfs.base import caches\n"
        "probe = caches.is_writable\n"
        "caches.is_writable = lambda path: '__pycache__' not in path.parts and probe(path)\n"
    )
    assert finish(install.start(prelude=prelude)) == (False, False)
    assert list((install.folder / "tmp").rglob("*.nbc"))


@pytest.mark.slow
def test_a_damaged_or_stale_cache_is_not_used(install):
    finish(install.start())
    for path in install.package.rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:100])
    assert finish(install.start())[1]
    finish(install.start())
    assert finish(install.start()) == (False, False)
    with (install.package / "forward/native/lanes.py").open("a") as source:
        source.write("# changed\n")
    assert finish(install.start()) == (True, True)


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 processors")
def test_a_processor_without_avx_or_fma_gets_its_own_code(install):
    finish(install.start())
    assert finish(install.start(NUMBA_CPU_NAME="x86-64", NUMBA_CPU_FEATURES="")) == (True, True)


@pytest.mark.slow
@pytest.mark.dolfinx
def test_forms_compile_in_many_processes_and_after_a_kill_with_no_home(install):
    for process in [install.start("dolfinx") for _ in range(3)]:
        finish(process)
    markers = list((install.folder / "tmp").rglob("*.c.cached"))
    assert markers
    for marker in markers:
        marker.unlink()
    finish(install.start("dolfinx"))


def test_a_temporary_folder_that_others_can_write_is_not_trusted(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    private = list(caches.user_folders())[-1]
    assert private.parent == Path(tmp_path)
    private.chmod(0o777)
    assert private not in caches.user_folders()
