"""Tells whether a launcher started this process as one of several ranks, and starts MPI."""

import importlib
import os
from collections.abc import Sequence
from typing import Any

from elliptic_sfs.base.errors import InputError

# As launchers set them: Open MPI, MPICH and its relatives or srun, MVAPICH, and any srun.
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "PMIX_RANK", "SLURM_PROCID")
# Each mpiexec sets one of these, and srun sets none.
_FROM_MPIEXEC = {"OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_SIZE"}


def _launcher_value(names: Sequence[str], default: int) -> int:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdigit()), default)


def _typed_in_slurm_shell() -> bool:
    """Under `srun --pty bash` the shell is the rank, and its commands only inherit its variables.

    SLURM_PTY_PORT cannot tell, since the ranks of an srun typed in that shell inherit it too.
    """
    task = _launcher_value(["SLURM_TASK_PID"], os.getpid())
    if task == os.getpid() or _FROM_MPIEXEC & os.environ.keys():
        return False
    return os.path.realpath(f"/proc/{task}/fd/0").startswith("/dev/pts/")


def start_mpi() -> Any:
    """The module mpi4py.MPI, ready for use. Without mpi4py this raises ModuleNotFoundError."""
    # UCX, which MPI libraries load, would otherwise take SIGHUP and so undo nohup.
    os.environ.setdefault("UCX_DEBUG_SIGNO", "0")
    if _typed_in_slurm_shell():
        # With these, MPI would wait for ever for the shell's fellow ranks.
        for name in [name for name in os.environ if name.startswith(("PMI_", "PMIX_"))]:
            del os.environ[name]
    # An MPI that lacks PMIx aborts as it starts under it, so it is looked at first.
    under_pmix = "PMIX_RANK" in os.environ and "PMI_SIZE" not in os.environ
    if under_pmix:
        importlib.import_module("mpi4py").rc(initialize=False, finalize=True)
    try:
        mpi = importlib.import_module("mpi4py.MPI")
    except ModuleNotFoundError:
        raise
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"mpi4py is installed, but finds no MPI library ({str(error).splitlines()[-1]}). "
            "Load your cluster's MPI module, or run `pip install mpich`."
        ) from None
    if under_pmix and not mpi.Is_initialized():
        if "pypi.org/p/mpich" in mpi.Get_library_version():
            raise InputError(f"the launcher uses PMIx, which pip's MPICH lacks. {_cure(mpi)}")
        mpi.Init_thread()
    return mpi


def _cure(mpi: Any) -> str:
    library = mpi.get_vendor()[0]
    if "SLURM_STEP_NUM_TASKS" in os.environ and not _FROM_MPIEXEC & os.environ.keys():
        plugin = "pmix" if library == "Open MPI" else "pmi2"
        return f"Start the ranks of mpi4py's MPI ({library}) with `srun --mpi={plugin}`."
    return (
        f"Use the mpiexec that belongs to mpi4py's MPI ({library}): "
        "put the environment's bin folder first on PATH."
    )


def launched_world() -> Any | None:
    """The communicator, if a launcher started several ranks."""
    launched = _launcher_value(_SIZES, 1)
    if (launched == 1 and "PMIX_RANK" not in os.environ) or _typed_in_slurm_shell():
        return None
    try:
        mpi = start_mpi()
    except (ModuleNotFoundError, InputError) as error:
        if launched == 1 and _launcher_value(_RANKS, 0) == 0:
            return None
        if isinstance(error, InputError):
            raise
        raise InputError(
            "started by an MPI launcher, but mpi4py is not installed. "
            "Install the mpi extra: pip install '.[mpi]'"
        ) from None
    if mpi.COMM_WORLD.size == 1 < launched:
        raise InputError(
            f"the launcher started {launched} ranks, but mpi4py sees one, so each would run the "
            f"whole job. {_cure(mpi)}"
        )
    return mpi.COMM_WORLD if mpi.COMM_WORLD.size > 1 else None
