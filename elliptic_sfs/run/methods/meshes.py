"""Any method, with the mesh as one more axis of its telescoping sum.

The method gives the mean under the coarsest corrected model. Each further cell is the mean under
one mesh minus that under the mesh before it. Its replicates are coupled pairs of chains on the
coarsest model, whose draws are reweighted for both.
"""

import math
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from scipy.special import logsumexp

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.check import Check
from elliptic_sfs.run.blocks import planned_evaluations
from elliptic_sfs.run.context import Run
from elliptic_sfs.run.estimand import Estimand, stream
from elliptic_sfs.run.estimate import RefinementRow
from elliptic_sfs.run.method import AIM, Batch, Method, Review
from elliptic_sfs.run.methods.coupled import Coupled, tune_coupled
from elliptic_sfs.run.pilot.pilot import Pilot
from elliptic_sfs.sampling.cells import Cell
from elliptic_sfs.sampling.frame import Density
from elliptic_sfs.sampling.kernels import Chains, start_chains
from elliptic_sfs.sampling.meeting import Pairs
from elliptic_sfs.sampling.observables import Observables
from elliptic_sfs.sampling.tally import Tally, Totals, combine

FEWEST_PAIRS = 16
TRIAL_MICROSECONDS, TRIAL_DRAWS = 3e5, (32, 512)  # for each mesh
CAUTION = 1.5  # weights have heavy tails, so a trial tends to read their variance low
LEAST_WEIGHT_SHARE = 0.1
LEAST_MESH_SHARE = 0.1  # of the squared tolerance, that the cells between meshes are offered


@dataclass(frozen=True, eq=False)
class MeshDifference:
    """One mesh's cell, frozen by its trial."""

    pairs: Pairs
    gradient_form: bool
    log_scales: tuple[float, float]  # of the coarser and the finer weights, to bring them near 1
    center: Floats  # near the mean of every observable
    variance: float  # of one replicate
    cost: float  # of one replicate, in solves on the coarsest mesh
    share: float  # of the run's replicates

    def simulate(self, batch: Batch) -> Tally:
        density, times, outputs = batch.density, batch.cell[2], len(self.center)
        reweight = _Reweighting(
            batch.estimand, density, batch.observables, times, self.gradient_form
        )

        def observe(chains: Chains) -> Floats:
            log_weights, values = reweight(chains)
            weights = np.exp(log_weights.T - self.log_scales)
            coarser, finer = weights.T[:, :, None] * (values - self.center)
            return np.hstack([finer - coarser, coarser, weights, weights[:, 1:] ** 2])

        starts = batch.starts(2 * batch.count)
        met = self.pairs.simulate(
            density, batch.rng, starts, observe, self.gradient_form, 2 * outputs + 3
        )
        return replace(
            Tally.of(met.estimates[:, :outputs], density.dimension),
            sums={"unmet": int(np.count_nonzero(np.isinf(met.times)))},
            companions=met.estimates[:, outputs:].sum(axis=0),
        )


class _Reweighting:
    """Carries draws from the coarsest mesh to one that is `times` finer, and to the one before.

    Each mesh shears x onto its own ridge, so the weights never have to bridge that gap.
    """

    def __init__(
        self,
        estimand: Estimand,
        density: Density,
        observables: Observables,
        times: int,
        gradient_form: bool,
    ) -> None:
        self._coarsest, self._gradient_form = density, gradient_form
        self._meshes = [
            (
                density if on is estimand else Density(on.target, density.coordinates),
                observables.with_quantities(on.quantities),
            )
            for on in (estimand.meshes[times - 1], estimand.meshes[times])
        ]

    def __call__(self, chains: Chains) -> tuple[Floats, Floats]:
        """Log weights (2, draws) and observables (2, draws, outputs), the coarser mesh first."""
        log_weights, values = [], []
        for density, observables in self._meshes:
            finer = density is not self._coarsest
            there = start_chains(density, chains.z, self._gradient_form) if finer else chains
            log_weights.append(there.log_f - chains.log_f)
            values.append(observables.of_chains(density, there, self._gradient_form))
            if finer:
                self._coarsest.evaluations += density.evaluations
                density.evaluations = 0
        return np.array(log_weights), np.array(values)


def _difference(tally: Tally) -> tuple[Totals, float]:
    """The difference of two self-normalised means, and the finer weights' effective share.

    All the cell's replicates share each normalisation, so its bias falls as 1 / replicates.
    """
    assert tally.companions is not None
    means = tally.companions / tally.count
    coarser_mean, (coarser, finer, square) = means[:-3], means[-3:]
    if not (coarser > 0 and finer > 0):  # the weights have collapsed, and their check says so
        return combine([[(tally, 1.0)]]), 0.0
    totals = combine([[(tally, 1 / finer)]])
    value = totals.value + coarser_mean * (1 / finer - 1 / coarser)
    return replace(totals, value=value), min(1.0, finer**2 / max(square, 1e-300))


@dataclass(frozen=True)
class OverMeshes:
    method: Method
    differences: dict[Cell, MeshDifference]
    variance_share: float  # of the squared tolerance, which is the method's own

    def _own(self, by_cell: dict[Cell, Any]) -> dict[Cell, Any]:
        return {cell: value for cell, value in by_cell.items() if cell not in self.differences}

    def size_for(self, tol: float) -> int:
        own = self.method.size_for(tol * math.sqrt(self.variance_share))
        return math.ceil(own / (1 - sum(each.share for each in self.differences.values())))

    def counts(self, size: int, have: dict[Cell, int], rng: np.random.Generator) -> dict[Cell, int]:
        fewest = max(2, min(FEWEST_PAIRS, size // (2 * len(self.differences) + 2)))
        wanted = {
            cell: max(fewest, have.get(cell, 0), round(size * each.share))
            for cell, each in self.differences.items()
        }
        own = self._own(have)
        more = self.method.counts(max(2, size - sum(wanted.values()), sum(own.values())), own, rng)
        more |= {cell: count - have.get(cell, 0) for cell, count in wanted.items()}
        return {cell: count for cell, count in more.items() if count > 0}

    def evaluations(self, cell: Cell) -> float:
        found = self.differences.get(cell)
        return found.cost if found else self.method.evaluations(cell)

    def widths(self, cell: Cell, dimension: int) -> tuple[int, int]:
        return (1, 10**9) if cell in self.differences else self.method.widths(cell, dimension)

    def simulate(self, batch: Batch) -> Tally:
        return self.differences.get(batch.cell, self.method).simulate(batch)

    def combine(self, tallies: dict[Cell, Tally], observables: Observables) -> Totals:
        own = self.method.combine(self._own(tallies), observables)
        return reduce(add, (_difference(tallies[cell])[0] for cell in self.differences), own)

    def review(self, tallies: dict[Cell, Tally], observables: Observables) -> Review:
        review = self.method.review(self._own(tallies), observables)
        parts = {cell: _difference(tallies[cell]) for cell in self.differences}
        whole = self.combine(tallies, observables).l2_se ** 2 or 1.0
        rows = [
            RefinementRow(
                refinement=cell[2],
                replicates=tallies[cell].count,
                evaluations=tallies[cell].evaluations,
                mean_norm=float(np.linalg.norm(totals.value[: tallies[cell].dimension])),
                variance=tallies[cell].variance,
                share=totals.l2_se**2 / whole,
            )
            for cell, (totals, _) in parts.items()
        ]
        unmet = sum(int(tallies[cell].sums["unmet"]) for cell in parts)
        check = _weights_check(min(share for _, share in parts.values()), unmet)
        finer = reduce(add, (totals for totals, _ in parts.values()))
        return replace(review, checks=[*review.checks, check], refinements=rows, finer_meshes=finer)

    def chosen(self) -> dict[str, Any]:
        meshes = [cell[2] for cell in self.differences]
        return self.method.chosen() | {"coarsest_mesh": meshes[0] - 1, "finest_mesh": meshes[-1]}


def _weights_check(share: float, unmet: int) -> Check:
    finding = f"The weights between meshes keep {share:.0%} of the draws (ESS)."
    if unmet:
        finding = f"{unmet:,} of the pairs of chains that compare the meshes did not meet."
    advice = "The step to the mesh limit cannot be trusted. Start from a finer mesh. {compare}"
    return Check("mesh weights", share, share >= LEAST_WEIGHT_SHARE and not unmet, finding, advice)


def over_meshes(run: Run, pilot: Pilot, method: Method) -> OverMeshes:
    """Share the replicates out by variance and cost. `pilot` is as it was before any tuning."""
    coupled = tune_coupled(run, pilot)[1]
    differences = run.recall("mesh trials") or run.keep(
        "mesh trials", _try_meshes(run, pilot, coupled)
    )
    tol = AIM * run.tol
    # The method's work, from a longer run, which its least size distorts less.
    longer = method.counts(method.size_for(tol / 3), {}, stream(0, "expected"))
    roots = {cell: math.sqrt(each.variance * each.cost) for cell, each in differences.items()}
    own_root = math.sqrt(planned_evaluations(method, longer)) * tol / 3
    total = own_root + sum(roots.values())
    # Small parts get more than their due, since their trials are the least certain.
    rest = float(np.clip(1 - own_root / total, LEAST_MESH_SHARE, 0.9))
    scale = rest * tol**2 / (sum(roots.values()) or 1)
    counts = {
        cell: max(FEWEST_PAIRS, each.variance / max(scale * roots[cell], 1e-300))
        for cell, each in differences.items()
    }
    # Cells at their fewest pairs use less than they were given, and the method gets the rest.
    used = sum(each.variance / counts[cell] for cell, each in differences.items())
    variance_share = 1 - used / tol**2
    size = method.size_for(tol * math.sqrt(variance_share)) + sum(counts.values())
    shared = {cell: replace(each, share=counts[cell] / size) for cell, each in differences.items()}
    return OverMeshes(method, shared, variance_share)


def _try_meshes(run: Run, pilot: Pilot, coupled: Coupled) -> dict[Cell, MeshDifference]:
    estimand, pairs = run.estimand, coupled.pairs
    density, observables = estimand.density(pilot.frame), estimand.observables(pilot.frame)
    x = pilot.starts(estimand, stream(run.settings.seed, "mesh trials"), TRIAL_DRAWS[1])
    differences: dict[Cell, MeshDifference] = {}
    center, log_scale = np.empty(0), 0.0
    solves = (
        2 * pilot.frame.solves
        - 1
        + sum(quantity.solves for quantity in estimand.quantities.values())
    )
    for times in list(estimand.meshes)[1:]:
        cost = solves * sum(estimand.meshes[mesh].target.cost for mesh in (times - 1, times))
        room = run.room / len(estimand.meshes) / (2 * solves + 2)
        count = int(np.clip(min(TRIAL_MICROSECONDS / cost, room), *TRIAL_DRAWS))
        reweight = _Reweighting(estimand, density, observables, times, coupled.gradient_form)
        log_weights, values = reweight(start_chains(density, x[:count], coupled.gradient_form))
        # A pilot's chain that stuck far out has a wild weight, which should not size the run.
        kept = np.argsort(log_weights.max(axis=0))[: count - count // 100 - 1]
        log_weights, values, count = log_weights[:, kept], values[:, kept], len(kept)
        center = center if len(center) else values[0].mean(axis=0)
        scales = logsumexp(log_weights, axis=1) - math.log(count)
        coarser, finer = np.exp(log_weights - scales[:, None])[:, :, None] * (values - center)
        variance = float((finer - coarser)[:, : estimand.dimension].var(axis=0).sum())
        # Each mesh's scale follows from the one before, which more draws have fixed.
        log_scales = log_scale, log_scale + float(scales[1] - scales[0])
        log_scale = log_scales[1]
        # Long enough to repay the moves before the averaging, and no longer.
        each, overhead = cost / estimand.cost, coupled.move_cost * (pairs.first + pairs.lag)
        draws = int(np.clip(4 * overhead / (each + coupled.move_cost), 2, 8 * pairs.first))
        spans = max(1.0, draws / max(1.0, pilot.autocorrelation / 2))
        differences[0, 0, times] = MeshDifference(
            replace(pairs, last=pairs.first + draws - 1),
            coupled.gradient_form,
            log_scales,
            center,
            variance=CAUTION * variance / spans,
            cost=overhead + draws * (each + coupled.move_cost),
            share=0.0,
        )
    run.setup_evaluations += density.evaluations
    return differences
