"""The estimators of the paper's sections 2 and 4.1, with every setting in the caller's hands.

There are no pilots and no checks here; `elliptic_sfs.sample` has both. Costs are the paper's:
one for each evaluation of f.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from numbers import Integral
from operator import add
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from elliptic_sfs.base.arrays import Floats, chunk_rows
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.model.densities.density import create_density
from elliptic_sfs.model.densities.toys import find_toy
from elliptic_sfs.model.densities.user_function import UserFunction
from elliptic_sfs.run.estimand import Estimand, stream
from elliptic_sfs.sampling.allocation import Allocation, RandomCells, paper_masses
from elliptic_sfs.sampling.cells import BASE, Cell, Hierarchy
from elliptic_sfs.sampling.drift import DriftForm
from elliptic_sfs.sampling.frame import Frame
from elliptic_sfs.sampling.geometric import GeometricCells
from elliptic_sfs.sampling.importance import ImportanceDrift
from elliptic_sfs.sampling.tally import Tally, Totals, combine
from elliptic_sfs.sampling.target import Quantity, Target

__all__ = ["Design", "Outcome", "Sampler"]

Halves = Literal["fresh", "nested", "antithetic"]


class Outcome(NamedTuple):
    """An estimate, its standard error, and its cost by the paper's formulae."""

    value: Floats
    se: Floats
    cost: float


@dataclass(frozen=True)
class Design:
    """The cells of Algorithm 2: (L*, Lmax), (P*, Pmax), and N_0 in N = N_0 2^P.

    With Lmax and Pmax both None, the masses are geometric and nothing is truncated.
    """

    levels: tuple[int, int | None]
    doublings: tuple[int, int | None]
    samples: int

    def __post_init__(self) -> None:
        _require("samples", self.samples, 1)
        for name, (first, last) in (("levels", self.levels), ("doublings", self.doublings)):
            _require(f"{name}[0]", first, 0)
            _require(f"{name}[1]", first if last is None else last, first)
        if (self.levels[1] is None) != (self.doublings[1] is None):
            raise InputError("truncate both the levels and the doublings, or neither")

    @classmethod
    def of_toy(cls, name: str) -> "Design":
        """A row of the paper's Table 1."""
        toy = find_toy(name)
        return cls(toy.levels, toy.doublings, toy.samples)

    def masses(self) -> dict[tuple[int, int], float]:
        """P(L, P). Without truncation, only the first cells are listed."""
        cells = self._allocation().probabilities(0)
        return {(self.levels[0] + c[0], self.doublings[0] + c[1]): m for c, m in cells.items()}

    def _allocation(self) -> Allocation:
        (first_level, last_level), (first, last) = self.levels, self.doublings
        if last_level is None or last is None:
            return GeometricCells()
        return RandomCells(paper_masses((first_level, last_level), (first, last)))


class Sampler:
    """Estimates of E phi, by default the mean. Each call goes on along one random stream.

    `target` is a log-density, as for `elliptic_sfs.sample`, or the name of a toy model. The
    diffusion runs in x, where u = center + scale x; the paper has center 0 and scale 1. The drift
    takes the gradient form if there is a gradient, and otherwise the z form.
    """

    def __init__(
        self,
        target: Callable[..., Any] | str,
        center: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
        *,
        gradient: Callable[..., Any] | None = None,
        phi: Callable[..., Any] | None = None,
        drift: DriftForm | None = None,
        seed: int = 0,
    ) -> None:
        _require("seed", seed, 0)
        built, self._frame = _place(target, center, scale, gradient)
        forms: tuple[DriftForm, ...] = ("gradient", "z") if built.has_gradient else ("z",)
        if drift not in (None, *forms):
            raise InputError(f"drift = {drift!r}: for this target it must be one of {forms}")
        self._form = drift or forms[0]
        origin = built.prior.mean + built.prior.colour(self._frame.center[None])[0]
        function = None if phi is None else UserFunction(phi, "phi", origin, None)
        self._estimand = Estimand(built, {"phi": Quantity(function)} if function else None)
        self._shape = function.shape if function else origin.shape
        self._rng = stream(seed, "paper")

    def draws(self, level: int, samples: int, replicates: int, fixed: bool = True) -> Floats:
        """Algorithm 1: (replicates, dimension) approximate draws. `fixed` keeps the Gaussians."""
        hierarchy, density = (
            self._hierarchy(level, samples, fixed),
            self._estimand.density(self._frame),
        )
        ends = [
            hierarchy.drift.simulate(density, self._rng, rows, *hierarchy.resolution(BASE)).coarse[
                0
            ]
            for rows in self._batches(replicates, samples)
        ]
        return density.coordinates.points(np.concatenate(ends))

    def single_level(
        self, level: int, samples: int, replicates: int, fixed: bool = True
    ) -> Outcome:
        """The mean of phi over Algorithm 1's draws."""
        return self.multilevel(level, samples, [replicates], fixed)

    def multilevel(
        self, level: int, samples: int, replicates: Sequence[int], fixed: bool = True
    ) -> Outcome:
        """Multilevel Monte Carlo, with one entry of `replicates` for each level from `level` up."""
        _require("the number of levels", len(replicates), 1)
        for count in replicates:
            _require("replicates", count, 2)
        hierarchy = self._hierarchy(level, samples, fixed)
        tallies: dict[Cell, Tally] = {
            (k, 0): self._tally(hierarchy, (k, 0), n) for k, n in enumerate(replicates)
        }
        return self._outcome(
            combine([[(each, 1.0)] for each in tallies.values()]), hierarchy, tallies
        )

    def unbiased(self, design: Design, replicates: int, halves: Halves = "fresh") -> Outcome:
        """Algorithm 2. As printed, the run with N / 2 Gaussians draws `fresh` ones."""
        _require("replicates", replicates, 2)
        if design.levels[1] is None and halves != "antithetic":
            raise InputError("without truncation, only halves='antithetic' has a finite variance")
        hierarchy = self._hierarchy(
            design.levels[0], design.samples << design.doublings[0], True, halves
        )
        allocation = design._allocation()
        counts = allocation.counts(replicates, {}, self._rng)
        tallies = {cell: self._tally(hierarchy, cell, count) for cell, count in counts.items()}
        return self._outcome(allocation.combine(tallies), hierarchy, tallies)

    def level_variance(
        self, level: int, samples: int, replicates: int, fixed: bool = True
    ) -> float:
        """Of phi at `level` less phi at the level below, summed over its entries."""
        _require("level", level, 1)
        return self._variance(self._hierarchy(level - 1, samples, fixed), (1, 0), replicates)

    def samples_variance(
        self, level: int, samples: int, replicates: int, halves: Halves = "fresh"
    ) -> float:
        """Of phi with 2 x `samples` Gaussians less phi with `samples`, summed over its entries."""
        return self._variance(self._hierarchy(level, samples, True, halves), (0, 1), replicates)

    def _hierarchy(
        self, level: int, samples: int, fixed: bool, halves: Halves = "fresh"
    ) -> Hierarchy:
        _require("level", level, 0)
        _require("samples", samples, 1)
        if halves not in ("fresh", "nested", "antithetic"):
            raise InputError(f"halves = {halves!r}: must be 'fresh', 'nested' or 'antithetic'")
        drift = ImportanceDrift(self._form, fixed, fresh_halves=halves == "fresh")
        return Hierarchy(drift, level, samples, halves == "antithetic", control_variate=False)

    def _batches(self, replicates: int, samples: int) -> list[Floats]:
        _require("replicates", replicates, 1)
        dimension = self._estimand.dimension
        width = max(1, 8 * chunk_rows(dimension) // samples)
        counts = [min(width, replicates - at) for at in range(0, replicates, width)]
        return [np.broadcast_to(0.0, (count, dimension)) for count in counts]

    def _tally(self, hierarchy: Hierarchy, cell: Cell, replicates: int) -> Tally:
        density, observables = (
            self._estimand.density(self._frame),
            self._estimand.observables(self._frame),
        )
        tally = reduce(
            add,
            (
                hierarchy.simulate(density, observables, self._rng, rows, cell)
                for rows in self._batches(replicates, hierarchy.resolution(cell).samples)
            ),
        )
        if density.failures and self._form == "gradient" and self._estimand.target.may_have_edges:
            raise InputError(
                "the density is minus infinity on part of the space, and the gradient form of the "
                "drift is wrong at such an edge; use drift='z'"
            )
        return tally

    @property
    def _columns(self) -> slice:
        return self._estimand.observables(self._frame).columns.get(
            "phi", slice(self._estimand.dimension)
        )

    def _variance(self, hierarchy: Hierarchy, cell: Cell, replicates: int) -> float:
        _require("replicates", replicates, 2)
        totals = combine([[(self._tally(hierarchy, cell, replicates), 1.0)]])
        return replicates * float(totals.variance[self._columns].sum())

    def _outcome(self, totals: Totals, hierarchy: Hierarchy, tallies: dict[Cell, Tally]) -> Outcome:
        value = totals.value + self._estimand.observables(self._frame).offset
        return Outcome(
            value[self._columns].reshape(self._shape),
            np.sqrt(totals.variance[self._columns]).reshape(self._shape),
            sum(tally.count * hierarchy.evaluations(cell) for cell, tally in tallies.items()),
        )


def _place(
    target: Callable[..., Any] | str,
    center: ArrayLike,
    scale: ArrayLike,
    gradient: Callable[..., Any] | None,
) -> tuple[Target, Frame]:
    """The target, and the frame u = center + scale x in its white coordinates."""
    toy = find_toy(target) if isinstance(target, str) else None
    dimension = toy.dimension if toy else max(np.size(center), np.size(scale))
    try:
        middle, widths = (np.full(dimension, part, np.float64) for part in (center, scale))
    except (TypeError, ValueError):
        raise InputError(f"center and scale must each be a number or {dimension} of them") from None
    if not (np.isfinite([middle, widths]).all() and np.all(widths > 0)):
        raise InputError("center must be finite, and scale finite and positive")
    if isinstance(target, str):
        return find_toy(target), Frame(middle, np.eye(dimension), widths)
    density = replace(create_density(target, middle, gradient), scale=widths, located=True)
    return density, Frame(np.zeros(dimension), np.eye(dimension), np.ones(dimension))


def _require(name: str, value: Any, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} = {value!r}: must be a whole number, at least {least}")
