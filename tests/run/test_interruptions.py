"""Real processes and real signals."""

import os
import signal
import subprocess
import sys

import jobs
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux processes and signals")


def field(out):
    return (out / "field.csv").read_bytes()


def test_a_killed_run_ends_as_an_unbroken_one(problem_file, unbroken, tmp_path):
    process = jobs.start(problem_file, tmp_path, *jobs.LONG, "--resume", "--workers", "3")
    jobs.wait_for_progress(process, tmp_path)
    process.kill()  # the parent alone: its workers must follow, or `finish` never returns
    jobs.finish(process, -signal.SIGKILL)
    assert not (tmp_path / "field.csv").exists()

    errors = jobs.run(problem_file, tmp_path, "--resume", "--workers", "2")
    assert "resuming after" in errors
    assert field(tmp_path) == field(unbroken)
    assert jobs.summary(tmp_path)["evaluations"] == jobs.summary(unbroken)["evaluations"]


@pytest.mark.parametrize(("number", "workers"), [(signal.SIGINT, "2"), (signal.SIGTERM, "1")])
def test_a_signal_saves_and_a_second_job_is_refused(problem_file, tmp_path, number, workers):
    process = jobs.start(problem_file, tmp_path, *jobs.ENDLESS, "--workers", workers)
    jobs.wait_for_progress(process, tmp_path)
    saved = jobs.finished_blocks(tmp_path)
    try:
        refusal = jobs.run(problem_file, tmp_path, "--resume", status=2)
    finally:
        os.killpg(process.pid, number)  # as a terminal or a scheduler does
    errors = jobs.finish(process, 1)
    assert "another job is running" in refusal
    assert f"stopped by {number.name}" in errors
    assert "Traceback" not in errors
    assert jobs.finished_blocks(tmp_path) > saved


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["finding the MAP point", "sizing the run", "sampling"])
def test_a_kill_at_an_early_stage_loses_nothing(problem_file, unbroken, tmp_path, stage):
    process = jobs.start(problem_file, tmp_path, *jobs.LONG)
    assert any(line.startswith(stage) for line in process.stderr)
    os.killpg(process.pid, signal.SIGKILL)
    jobs.finish(process, -signal.SIGKILL)
    jobs.run(problem_file, tmp_path, *jobs.LONG, "--resume")
    assert field(tmp_path) == field(unbroken)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["checkpoint.zip", "field.csv", "summary.json"])
def test_a_kill_in_the_middle_of_a_write_loses_nothing(problem_file, unbroken, tmp_path, name):
    prelude = (
        "import os\n"
        "replace = os.replace\n"
        "def die(source, target):\n"
        f"    if target.name == {name!r} and target.with_name('checkpoint.zip').exists():\n"
        "        os.kill(os.getpid(), 9)\n"
        "    replace(source, target)\n"
        "os.replace = die\n"
    )
    jobs.run(problem_file, tmp_path, *jobs.LONG, prelude=prelude, status=-signal.SIGKILL)
    jobs.run(problem_file, tmp_path, "--resume")
    assert field(tmp_path) == field(unbroken)
    assert not list(tmp_path.glob(".*partial*"))


def test_a_full_disk_gets_a_message_and_destroys_nothing(problem_file, tmp_path):
    jobs.run(problem_file, tmp_path, *jobs.QUICK)
    before = jobs.contents(tmp_path)
    # From the first checkpoint on, every write really fails: it goes to /dev/full.
    prelude = (
        "import io\n"
        "real = io.open\n"
        "io.open = lambda p, *a, **k: real('/dev/full' if '.partial' in str(p) else p, *a, **k)\n"
    )
    more = ("--resume", "--replicates", "128")
    errors = jobs.run(problem_file, tmp_path, *more, prelude=prelude, status=1)
    assert "the disk is full" in errors
    assert "Traceback" not in errors
    assert jobs.contents(tmp_path) == before


@pytest.mark.slow
def test_a_worker_that_dies_ends_the_run_with_its_work_saved(problem_file, tmp_path):
    process = jobs.start(problem_file, tmp_path, *jobs.ENDLESS, "--workers", "2")
    jobs.wait_for_progress(process, tmp_path)
    with open(f"/proc/{process.pid}/task/{process.pid}/children") as children:
        os.kill(int(children.read().split()[-1]), signal.SIGKILL)
    assert "a worker was killed" in jobs.finish(process, 1)
    assert jobs.finished_blocks(tmp_path) > 0


def test_help_loads_no_numerical_package():
    program = "import sys, elliptic_sfs.cli.app; print({'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
