import shutil
import subprocess
import sys
from pathlib import Path

SAMPLE = Path(__file__).parents[1] / "samples" / "result-format-1.nc"


def report(*arguments):
    command = [Path(sys.executable).with_name("elliptic-sfs"), "report", *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def test_report_redraws_from_result_nc_alone(tmp_path):
    shutil.copy(SAMPLE, tmp_path / "result.nc")
    done = report(tmp_path)
    assert done.returncode == 0, done.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"result.nc", "field.png", "report.html"}
    assert "Test valley" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_report_writes_a_whole_result_elsewhere_but_never_over_one(tmp_path):
    assert report(SAMPLE, "--out", tmp_path).returncode == 0
    assert (tmp_path / "field.csv").exists()
    again = report(SAMPLE, "--out", tmp_path)
    assert again.returncode == 2
    assert len(again.stderr.splitlines()) == 1
    assert "already holds a result" in again.stderr
