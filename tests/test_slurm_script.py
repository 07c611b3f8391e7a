"""scripts/job.slurm with real runs and real signals; only Slurm's commands are stand-ins."""

import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / "scripts" / "job.slurm"


def stand_in(path):
    path.write_text('#!/bin/sh\necho "$@" > requests\n')
    path.chmod(0o755)


@pytest.fixture
def submit(tmp_path):
    stand_in(tmp_path / "scontrol")
    jobs = []

    def start(launcher, *arguments):
        path = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
        environment = os.environ | {"PATH": path, "LAUNCHER": launcher, "SLURM_JOB_ID": "42"}
        command = ["bash", SCRIPT, "--out", "out", "--method", "coupled", *arguments]
        jobs.append(subprocess.Popen(command, cwd=tmp_path, env=environment, process_group=0))
        return jobs[-1]

    yield start
    for job in jobs:
        if job.poll() is None:
            os.killpg(job.pid, signal.SIGTERM)


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["env", pytest.param("mpiexec -n 2", marks=pytest.mark.mpi)])
def test_a_job_out_of_time_is_requeued_and_then_finishes(tmp_path, submit, launcher):
    job = submit(launcher, "--replicates", "800")
    while not any(tmp_path.glob("out/checkpoint*")):
        assert job.poll() is None
        time.sleep(0.1)
    job.send_signal(signal.SIGUSR1)
    assert job.wait(timeout=120) == 0
    assert (tmp_path / "requests").read_text() == "requeue 42\n"
    assert not (tmp_path / "out" / "summary.json").exists()

    (tmp_path / "requests").unlink()
    assert submit(launcher, "--replicates", "800").wait(timeout=300) == 0
    assert (tmp_path / "out" / "summary.json").exists()
    assert not (tmp_path / "requests").exists()


@pytest.mark.parametrize(("beside", "flags"), [("hydra_pmi_proxy", "--mpi=pmi2 "), ("pip", "")])
def test_srun_is_told_pmi2_for_the_environments_own_mpich(tmp_path, submit, beside, flags):
    for name in ("srun", "elliptic-sfs", beside):
        stand_in(tmp_path / name)
    assert submit("").wait(timeout=120) == 0
    assert (tmp_path / "requests").read_text().startswith(f"{flags}elliptic-sfs run ")


def test_a_job_that_fails_is_not_requeued(tmp_path, submit):
    assert submit("env", "missing.toml").wait(timeout=120) == 2
    assert not (tmp_path / "requests").exists()
