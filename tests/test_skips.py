"""The rule of conftest.py, on a test suite of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SKIPS = {
    "marked": "@pytest.mark.skip(reason='no data')\ndef test_it(): ...",
    "running": "def test_it(): pytest.skip('no data')",
    "module": "pytest.skip('no data', allow_module_level=True)",
}


@pytest.mark.parametrize(("ci", "outcome"), [("", "3 skipped"), ("true", "1 failed, 2 errors")])
def test_every_kind_of_skip_fails_in_ci_and_only_there(tmp_path, ci, outcome):
    shutil.copy(Path(__file__).with_name("conftest.py"), tmp_path)
    for name, text in SKIPS.items():
        (tmp_path / f"test_{name}.py").write_text(f"import pytest\n{text}\n")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "--continue-on-collection-errors", "-ra"],
        cwd=tmp_path,
        env=os.environ | {"CI": ci, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert f"= {outcome} in " in done.stdout
    assert "no data" in done.stdout
    assert done.returncode == (1 if ci else 0)
