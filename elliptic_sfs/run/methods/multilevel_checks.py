"""What the cells of a multilevel run say about its error bar."""

import numpy as np

from elliptic_sfs.base.check import Check
from elliptic_sfs.run.estimate import CellRow
from elliptic_sfs.run.method import Review
from elliptic_sfs.sampling.allocation import Allocation, RandomCells, decay_rate
from elliptic_sfs.sampling.cells import BASE, Cell, Hierarchy
from elliptic_sfs.sampling.tally import ROUNDING, Tally, Totals

LEAST_RATES = (0.5, 0.25)  # of decay, for each halving of the step and doubling of the draws
LEAST_WEIGHT_SHARE = 0.3


def review_hierarchy(
    hierarchy: Hierarchy, allocation: Allocation, tallies: dict[Cell, Tally], totals: Totals
) -> Review:
    """What holds for any drift: whether variances decay, and the table of cells."""
    found = [_decay_check(tallies)] if has_differences(tallies, totals) else []
    resolution = 1 / (tallies[BASE].count if BASE in tallies else 1)
    return Review(found, resolution, cells=_rows(hierarchy, allocation, tallies))


def has_differences(tallies: dict[Cell, Tally], totals: Totals) -> bool:
    """A frame that fits a Gaussian exactly leaves the cells nothing but rounding errors."""
    dimension = len(totals.covariance)
    rounding = ROUNDING * float(np.abs(totals.value[dimension : 2 * dimension]).sum()) ** 0.5
    return len(tallies) > 1 and totals.l2_se > rounding


def truncation_bias(tallies: dict[Cell, Tally]) -> float | None:
    """What the cells beyond the last would add, in the Euclidean norm.

    The means of the cells with l + p = k add up to D_k, which should halve as k grows, so the
    rest of the series is about the last D_k. That one is mostly noise. Each D_k is therefore
    carried forward at that rate, as far as it stands clear of its noise; the largest counts.
    """
    usable = {cell: tally for cell, tally in tallies.items() if tally.count > 1}
    depth = 0
    while all((finer, depth + 1 - finer) in usable for finer in range(depth + 2)):
        depth += 1
    estimates = []
    for k in range(1, depth + 1):
        diagonal = [usable[finer, k - finer] for finer in range(k + 1)]
        square = float(np.sum(np.sum([tally.mean for tally in diagonal], axis=0) ** 2))
        noise = np.sum([tally.variances / tally.count for tally in diagonal], axis=0)
        if k > 1:
            # Few unknowns, or few replicates, let the noise itself vary widely.
            fewest = min(tally.count for tally in diagonal)
            square -= noise.sum() * (3 + 12 / min(len(noise), 8) + 12 / fewest)
        estimates.append(max(square, 0) ** 0.5 / 2 ** (depth - k))
    return max(estimates, default=None)


def _decay_check(tallies: dict[Cell, Tally]) -> Check:
    rates = [decay_rate(tallies, axis) for axis in (0, 1)]
    advice = "The deepest cells cannot be trusted to be small. {compare}"
    if rates[0] is None or rates[1] is None:
        finding = "Too few cells were sampled to tell whether their variances decay."
        return Check("decay", None, False, finding, "Add replicates.")
    return Check(
        "decay",
        min(rates[0], rates[1]),
        rates[0] >= LEAST_RATES[0] and rates[1] >= LEAST_RATES[1],
        f"Variances fall {2 ** rates[0]:.1f}-fold for each halving of the time step, and "
        f"{2 ** rates[1]:.1f}-fold for each doubling of the draws.",
        advice,
    )


def weight_checks(tallies: dict[Cell, Tally]) -> list[Check]:
    shares = [
        tally.sums["weight_share"] / tally.count
        for cell, tally in tallies.items()
        if cell[0] and tally.count > 1
    ]
    if not shares:
        return []
    finding = f"The importance weights keep {min(shares):.0%} of the draws in the worst cell (ESS)."
    advice = "Raise {level}, or use the default frame. {compare}"
    return [Check("weights", min(shares), min(shares) >= LEAST_WEIGHT_SHARE, finding, advice)]


def _rows(
    hierarchy: Hierarchy, allocation: Allocation, tallies: dict[Cell, Tally]
) -> list[CellRow]:
    replicates = sum(tally.count for tally in tallies.values())
    parts: dict[Cell, float]
    if isinstance(allocation, RandomCells):
        masses = allocation.masses
        parts = {c: t.squares[: t.dimension].sum() / masses[c] ** 2 for c, t in tallies.items()}
    else:
        masses = {cell: tally.count / replicates for cell, tally in tallies.items()}
        parts = {cell: tally.variance / tally.count for cell, tally in tallies.items()}
    return [
        CellRow(
            hierarchy.time_level + cell[0],
            hierarchy.samples << cell[1],
            masses[cell],
            tally.count,
            tally.evaluations,
            float(np.linalg.norm(tally.mean)),
            tally.variance,
            float(parts[cell] / (sum(parts.values()) or 1)),
        )
        for cell, tally in sorted(tallies.items())
    ]
