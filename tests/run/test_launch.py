"""What a process makes of the way it was started. scripts/try-slurm does this with a real Slurm."""

import os
import signal
import subprocess
import sys

import jobs
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux processes and signals")

SRUN = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0"}
PMI2 = {"PMI_SIZE": "2", "PMI_RANK": "0", "PMI_FD": "99"}
PMIX = {"PMIX_RANK": "0", "PMIX_NAMESPACE": "slurm.pmix.1.0"}
NO_LIBRARY = {"MPI4PY_LIBMPI": "/nowhere/libmpi.so"}


def output(program, env, launcher=()):
    program = f"from elliptic_sfs.run.parallel.launch import *\n{program}"
    command = [*launcher, sys.executable, "-c", program]
    return subprocess.check_output(command, env=os.environ | env, text=True, timeout=120)


@pytest.fixture
def task():
    """Starts a process that stands for srun's task, and gives the variables of its children."""
    terminal, started = os.openpty(), []

    def start(on_terminal):
        stdin = terminal[1] if on_terminal else subprocess.DEVNULL
        started.append(subprocess.Popen(["sleep", "600"], stdin=stdin))
        return SRUN | {"SLURM_TASK_PID": str(started[-1].pid), "SLURM_PTY_PORT": "1"}

    yield start
    for process in started:
        process.kill()
        process.wait()
    for end in terminal:
        os.close(end)


@pytest.mark.mpi
@pytest.mark.parametrize("plugin", [{}, PMI2, PMIX])
def test_a_command_typed_in_a_slurm_shell_is_alone(task, plugin):
    program = "print(launched_world(), start_mpi().COMM_WORLD.size)"
    assert output(program, task(on_terminal=True) | plugin) == "None 1\n"


@pytest.mark.mpi
def test_mpiexec_typed_in_a_slurm_shell_still_starts_ranks(task):
    sizes = output("print(launched_world().size)", task(on_terminal=True), ["mpiexec", "-n", "2"])
    assert sizes.count("2") == 2


@pytest.mark.mpi
@pytest.mark.parametrize(("plugin", "cause"), [({}, "mpi4py sees one"), (PMIX, "uses PMIx")])
def test_an_srun_that_cannot_join_the_ranks_is_told_the_flag(
    problem_file, tmp_path, task, plugin, cause
):
    errors = jobs.run(problem_file, tmp_path, env=task(on_terminal=False) | plugin, status=2)
    assert cause in errors
    assert "`srun --mpi=pmi2`" in errors


@pytest.mark.mpi
def test_one_rank_needs_no_mpi_that_works():
    assert output("print(launched_world())", PMIX) == "None\n"
    assert output("print(launched_world())", PMIX | NO_LIBRARY) == "None\n"


@pytest.mark.mpi
@pytest.mark.parametrize(("launch", "solver"), [(SRUN, "native"), ({}, "dolfinx")])
def test_a_missing_mpi_library_is_named(problem_file, tmp_path, launch, solver):
    errors = jobs.run(problem_file, tmp_path, "--solver", solver, env=launch | NO_LIBRARY, status=2)
    assert "mpi4py is installed, but finds no MPI library" in errors
    assert "pip install mpich" in errors


def test_a_missing_mpi4py_is_named(problem_file, tmp_path):
    prelude = "import sys; sys.modules['mpi4py'] = None"
    errors = jobs.run(problem_file, tmp_path, env=SRUN, prelude=prelude, status=2)
    assert "mpi4py is not installed" in errors


@pytest.mark.slow
@pytest.mark.dolfinx
def test_a_dolfinx_run_outlives_a_hangup_under_nohup_and_saves_on_sigterm(problem_file, tmp_path):
    nohup = "import signal; signal.signal(signal.SIGHUP, signal.SIG_IGN)"
    cheap = ("--samples", "20", "--max-evaluations", "1e5", "--kernel", "pcn", "--frame", "prior")
    options = ("--method", "pcn", *cheap, "--tol", "1e-6", "--solver", "dolfinx", "--workers", "1")
    process = jobs.start(problem_file, tmp_path, *options, prelude=nohup)
    try:
        jobs.wait_for_progress(process, tmp_path)
        process.send_signal(signal.SIGHUP)
        jobs.wait_for_progress(process, tmp_path, beyond=jobs.finished_blocks(tmp_path))
    finally:
        process.terminate()
    assert "stopped by SIGTERM. Finished work is saved" in jobs.finish(process, 1)


@pytest.mark.dolfinx
def test_importing_dolfinx_leaves_the_signals_alone():
    program = (
        "import signal\n"
        "signal.signal(signal.SIGHUP, signal.SIG_IGN)\n"
        "signal.signal(signal.SIGTERM, lambda *_: print('ours'))\n"
        "import elliptic_sfs.forward.dolfinx\n"
        "signal.raise_signal(signal.SIGHUP)\n"
        "signal.raise_signal(signal.SIGTERM)\n"
    )
    assert output(program, {}) == "ours\n"
