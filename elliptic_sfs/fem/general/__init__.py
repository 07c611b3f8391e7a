"""The general solver: DOLFINx assembles and PETSc solves. Importing this package starts MPI."""

import importlib

from elliptic_sfs.errors import InputError
from elliptic_sfs.io.hdf5 import import_h5py

# In this order: h5py breaks if DOLFINx's HDF5 is loaded first, and DOLFINx needs mpi4py's libmpi.
import_h5py()
try:
    for _name in ("h5py", "mpi4py.MPI", "dolfinx", "petsc4py.PETSc"):
        importlib.import_module(_name)
except (ImportError, OSError, RuntimeError) as error:  # mpi4py raises the last with no libmpi
    raise InputError(
        f"this needs DOLFINx, which could not be imported ({str(error).partition(chr(10))[0]}). "
        "On Linux x86-64 with Python 3.12 or newer, run `pip install '.[dolfinx]'` in the "
        "elliptic-sfs source folder; elsewhere run `conda env create -f environment.yml`. "
        "See docs/dolfinx.md."
    ) from error
