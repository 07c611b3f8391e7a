"""Posterior log-permeability fields from independent unbiased replicates.

The names in `__all__` are the public API. They load on first use, to keep the command quick.
"""

import gc
from importlib import import_module
from typing import TYPE_CHECKING, Any

from elliptic_sfs.base.errors import InputError, RunError

if TYPE_CHECKING:
    from elliptic_sfs.api import sample, solve
    from elliptic_sfs.api.cross_validation import cross_validate
    from elliptic_sfs.api.new_well import next_well
    from elliptic_sfs.inputs.arrays import create_problem
    from elliptic_sfs.inputs.problem_file import load_problem
    from elliptic_sfs.model.problem import Problem
    from elliptic_sfs.results.result import Result
    from elliptic_sfs.run.estimate import Estimate

__all__ = [
    "Estimate",
    "InputError",
    "Problem",
    "Result",
    "RunError",
    "create_problem",
    "cross_validate",
    "load_problem",
    "next_well",
    "sample",
    "solve",
]

_HOMES = {
    "Estimate": "run.estimate",
    "Problem": "model.problem",
    "Result": "results.result",
    "create_problem": "inputs.arrays",
    "cross_validate": "api.cross_validation",
    "load_problem": "inputs.problem_file",
    "next_well": "api.new_well",
    "sample": "api",
    "solve": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    # The imports create millions of lasting objects, and collecting among them is wasted time.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    finally:
        if collecting:
            gc.enable()


def __dir__() -> list[str]:
    return __all__
