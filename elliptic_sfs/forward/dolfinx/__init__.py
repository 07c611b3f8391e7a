"""The general solver: DOLFINx assembles and PETSc solves. Importing this package starts MPI."""

import importlib
import sys

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.base.hdf5 import import_h5py
from elliptic_sfs.run.parallel.launch import start_mpi

# In this order: h5py breaks if DOLFINx's HDF5 is loaded first, and DOLFINx needs mpi4py's libmpi.
import_h5py()
try:
    importlib.import_module("h5py")
    _mpi = start_mpi()
    if "petsc4py.PETSc" not in sys.modules:
        # PETSc's handlers would abort on SIGTERM before the final save, and undo nohup. Its
        # start-up is collective, and the ranks of a run get here at different times.
        importlib.import_module("petsc4py").init(["", "-no_signal_handler"], comm=_mpi.COMM_SELF)
    for _name in ("dolfinx", "petsc4py.PETSc"):
        importlib.import_module(_name)
except (ImportError, OSError, RuntimeError) as error:
    raise InputError(
        f"this needs DOLFINx, which could not be imported ({str(error).partition(chr(10))[0]}). "
        "On Linux x86-64 with Python 3.12 or newer, run `pip install '.[dolfinx]'` in the "
        "elliptic-sfs source folder; elsewhere run `conda env create -f environment.yml`. "
        "See docs/dolfinx.md."
    ) from error
