"""Importing h5py in a process that may already hold DOLFINx's own copy of HDF5."""

import os
import sys


def import_h5py() -> None:
    """Call this before anything that imports h5py, such as h5netcdf.

    Once `dolfinx.fem.petsc` is imported, its HDF5 shadows the one inside h5py's wheel, and h5py
    fails with "Not a datatype". Deep binding makes h5py look in its own libraries first.
    """
    shadowed = "dolfinx" in sys.modules and "h5py" not in sys.modules
    if not (shadowed and hasattr(os, "RTLD_DEEPBIND")):
        return
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | os.RTLD_DEEPBIND)
    try:
        import h5py  # noqa: F401
    finally:
        sys.setdlopenflags(flags)
