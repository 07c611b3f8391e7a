"""Every method, under the name that users give it."""

from collections.abc import Callable
from typing import NamedTuple

from elliptic_sfs.run.context import Run
from elliptic_sfs.run.method import Method
from elliptic_sfs.run.methods.coupled import tune_coupled
from elliptic_sfs.run.methods.importance import tune_importance
from elliptic_sfs.run.methods.multilevel import sketch_unbiased, tune_single, tune_unbiased
from elliptic_sfs.run.methods.pcn import tune_pcn
from elliptic_sfs.run.pilot.pilot import Pilot

Tuner = Callable[[Run, Pilot], tuple[Pilot, Method]]
_OF_CELLS = ("level", "allocation", "control_variate", "antithetic")


class Listing(NamedTuple):
    title: str
    tune: Tuner
    ignores: tuple[str, ...] = ()  # settings
    sketch: Tuner | None = None  # a cheaper tuning, to tell how long a run would take
    second_opinion: str = (
        "Compare with {method:pcn}, which copes best with a posterior far from Gaussian."
    )


METHODS = {
    "unbiased": Listing("unbiased Schrödinger-Föllmer sampler", tune_unbiased, (), sketch_unbiased),
    "single": Listing(
        "single-level Schrödinger-Föllmer sampler", tune_single, ("allocation", "antithetic")
    ),
    "importance": Listing(
        "unbiased Schrödinger-Föllmer sampler with independent draws",
        tune_importance,
        ("allocation",),
    ),
    "pcn": Listing(
        "Markov chains",
        tune_pcn,
        (*_OF_CELLS, "drift"),
        second_opinion="Compare with another seed.",
    ),
    "coupled": Listing("coupled Markov chains", tune_coupled, (*_OF_CELLS, "samples")),
}
