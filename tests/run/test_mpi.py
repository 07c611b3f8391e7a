"""Real launchers and real ranks."""

import os
import signal
from pathlib import Path

import jobs
import pytest

pytestmark = pytest.mark.mpi


def field(out):
    return (out / "field.csv").read_bytes()


def ranks_of(out):
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            words = path.read_bytes().split(b"\0")
        except OSError:
            continue
        if words[1:2] == [b"-c"] and os.fsencode(out) in words:
            found.append(int(path.parent.name))
    return found


@pytest.mark.slow
def test_a_job_killed_on_two_ranks_ends_on_four_as_an_unbroken_one(
    problem_file, unbroken, tmp_path
):
    process = jobs.start(problem_file, tmp_path, *jobs.LONG, ranks=2)
    jobs.wait_for_progress(process, tmp_path)
    for pid in ranks_of(tmp_path):
        os.kill(pid, signal.SIGKILL)
    jobs.finish(process, None)
    assert not (tmp_path / "field.csv").exists()
    errors = jobs.run(problem_file, tmp_path, "--resume", ranks=4)
    assert errors.count("resuming after") == 1
    assert field(tmp_path) == field(unbroken)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["native", pytest.param("dolfinx", marks=pytest.mark.dolfinx)])
def test_more_ranks_than_blocks_give_the_bytes_of_any_other_run(problem_file, tmp_path, solver):
    options = ("--replicates", "8", "--solver", solver)
    if solver == "dolfinx":  # whose full pilots would take a quarter of a minute each
        options += ("--method", "unbiased", "--max-evaluations", "4000")
    jobs.run(problem_file, tmp_path / "forked", *options, "--workers", "2")
    for ranks in (1, 4):
        jobs.run(problem_file, tmp_path / str(ranks), *options, ranks=ranks)
        assert field(tmp_path / str(ranks)) == field(tmp_path / "forked")


@pytest.mark.parametrize("whom", ["launcher", pytest.param("ranks", marks=pytest.mark.slow)])
def test_a_time_limit_saves_and_exits(problem_file, tmp_path, whom):
    process = jobs.start(problem_file, tmp_path, *jobs.ENDLESS, ranks=2)
    jobs.wait_for_progress(process, tmp_path)
    for pid in ranks_of(tmp_path) if whom == "ranks" else [process.pid]:
        os.kill(pid, signal.SIGTERM)
    errors = jobs.finish(process, None)
    assert process.returncode != 0
    assert errors.count("stopped by SIGTERM") == 1
    assert "Traceback" not in errors
    assert not ranks_of(tmp_path)


@pytest.mark.parametrize("rank", [1, pytest.param(0, marks=pytest.mark.slow)])
def test_an_exception_on_one_rank_ends_the_job(problem_file, tmp_path, rank):
    """Each rank fails only once it is given replicates, so this also shows that each computes."""
    prelude = (
        "from mpi4py import MPI\n"
        "from elliptic_sfs.sampling.cells import Hierarchy\n"
        f"if MPI.COMM_WORLD.rank == {rank}:\n"
        "    Hierarchy.simulate = lambda *arguments: 1 / 0\n"
    )
    options = (*jobs.LONG, "--method", "unbiased")
    errors = jobs.run(problem_file, tmp_path, *options, ranks=2, prelude=prelude, status=1)
    assert f"rank {rank} failed" in errors
    assert "ZeroDivisionError" in errors


def test_bad_input_gets_one_message(tmp_path):
    errors = jobs.run(tmp_path / "missing.toml", tmp_path / "out", ranks=2, status=2)
    assert errors.count("error:") == 1


def test_a_launcher_that_does_not_match_mpi4py_is_refused(problem_file, tmp_path):
    foreign = {"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_RANK": "0"}
    errors = jobs.run(problem_file, tmp_path / "out", env=foreign, status=2)
    assert "started 4 ranks, but mpi4py sees one" in errors
    assert not (tmp_path / "out").exists()
