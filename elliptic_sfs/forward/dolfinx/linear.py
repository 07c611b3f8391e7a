"""One PETSc matrix and KSP, reused for every system with a given sparsity pattern."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from petsc4py import PETSc as _PETSc
from scipy import sparse

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.batches import SINGULAR

PETSc: Any = _PETSc
_DEFAULTS = {
    "pc_factor_mat_ordering_type": "nd",
    # PETSc's own threshold is absolute, and would refuse permeabilities in square metres.
    "pc_factor_zeropivot": "0",
    "ksp_rtol": "1e-12",
    # A result must not depend on which fields this process happened to solve before.
    "pc_gamg_reuse_interpolation": "false",
}
_numbers = itertools.count()


class LinearSystem:
    """Solutions are NaN where the matrix is singular or PETSc does not converge."""

    def __init__(self, pattern: sparse.csr_array, symmetric: bool, options: Mapping[str, str]):
        self._symmetric = symmetric
        self._starts = pattern.indptr.astype(PETSc.IntType)
        self._columns = pattern.indices.astype(PETSc.IntType)
        self._matrix = PETSc.Mat().createAIJ(
            pattern.shape, csr=(self._starts, self._columns), comm=PETSc.COMM_SELF
        )
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self._solution, self._load = self._matrix.createVecs()
        self._diagonal = self._load.duplicate()
        self._options = {name.lstrip("-"): value for name, value in options.items()}
        direct = {"pc_type": "cholesky" if symmetric else "lu", "ksp_type": "preonly"}
        if self._options.get("pc_type", "lu") not in ("lu", "cholesky"):
            # One application of an inexact preconditioner would silently give wrong pressures.
            direct["ksp_type"] = "cg" if symmetric else "gmres"
        self._settings = _DEFAULTS | direct | self._options
        self._ksp = PETSc.KSP().create(PETSc.COMM_SELF)
        self._ksp.setOptionsPrefix(f"elliptic_sfs_{next(_numbers)}_")
        self._ksp.setOperators(self._matrix)

    def configure(self, values: Floats) -> None:
        """Apply the options and try them, since PETSc reads many only as it solves."""
        database, prefix = PETSc.Options(), self._ksp.getOptionsPrefix()
        for name, value in self._settings.items():
            database[prefix + name] = value
        self.set_values(values)
        ones = np.ones(len(self._starts) - 1)
        try:
            self._ksp.setFromOptions()
            solution = self.solve(ones) if self._options else ones
        except PETSc.Error as error:
            cause = str(error).splitlines()[-1].removeprefix("[0] ")
            raise InputError(f"PETSc refused the options {self._options}: {cause}") from error
        finally:
            unused = [name for name in self._settings if not database.used(prefix + name)]
            for name in unused:
                del database[prefix + name]  # or PETSc lists them on standard output as it exits
        if not self._options:
            return
        if misspelt := [name for name in unused if name in self._options]:
            raise InputError(f"PETSc did not use the option {misspelt[0]}: is it misspelt?")
        self._matrix.mult(self._solution, self._load)
        if np.isnan(solution).any() or np.std(self._load.array_r) > 1e-2:
            raise InputError(f"the PETSc options {self._options} do not solve the system for u = 0")

    def set_values(self, values: Floats) -> None:
        self._matrix.setValuesCSR(self._starts, self._columns, values)
        self._matrix.assemble()
        self._matrix.getDiagonal(self._diagonal)

    def solve(self, load: Floats, transpose: bool = False) -> Floats:
        self._load.array_w[:] = load
        solve = self._ksp.solveTranspose if transpose and not self._symmetric else self._ksp.solve
        solve(self._load, self._solution)
        solution = self._solution.array_r
        cancelled = SINGULAR * abs(self._diagonal.array_r * solution).max() > abs(load).sum()
        if cancelled or self._ksp.getConvergedReason() < 0:
            return np.full(len(load), np.nan)
        return solution.copy()
