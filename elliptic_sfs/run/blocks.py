"""Blocks: the units of work. Each has its own random stream, named by its place in the run."""

import math
import zlib
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add

import numpy as np

from elliptic_sfs.base.arrays import chunk_rows
from elliptic_sfs.run.context import Run
from elliptic_sfs.run.estimand import Estimand, stream
from elliptic_sfs.run.method import Batch, Method
from elliptic_sfs.run.pilot.pilot import Pilot
from elliptic_sfs.sampling.cells import BASE, Cell
from elliptic_sfs.sampling.tally import Tally


@dataclass(frozen=True)
class Block:
    round: int
    cell: Cell
    first: int  # the number of its first replicate, within the cell and the round
    count: int


def planned_evaluations(method: Method, counts: dict[Cell, int]) -> float:
    return sum(count * method.evaluations(cell) for cell, count in counts.items())


def split(estimand: Estimand, method: Method, number: int, counts: dict[Cell, int]) -> list[Block]:
    """One round's blocks, longest first, so that no worker is left alone at the end."""
    total = estimand.cost * planned_evaluations(method, counts)
    # In nominal microseconds: long next to a message, short next to the round.
    length = max(4e4, min(total / 128, 3e5), total / 32768)
    blocks = []
    for cell, count in sorted(counts.items()):
        width, cost = (
            method.widths(cell, estimand.dimension)[0],
            estimand.cost * method.evaluations(cell),
        )
        rows = estimand.batch_rows
        # A deep cell gives up its wide batches sooner than hold up the round.
        while rows > 8 and cell != BASE and cost * rows / width > max(4e5, 2 * length):
            rows //= 2
        fewest = math.ceil(rows / width)
        each = fewest * max(1, round(length / (cost * fewest)))
        blocks += [Block(number, cell, at, min(each, count - at)) for at in range(0, count, each)]
    return sorted(blocks, key=lambda block: -block.count * method.evaluations(block.cell))


@np.errstate(over="ignore", invalid="ignore")  # divergent trajectories are simply rejected
def run_block(seed: int, pilot: Pilot, method: Method, estimand: Estimand, block: Block) -> Tally:
    """Rounds below zero belong to pilots."""
    purpose = "replicates" if block.round >= 0 else "pilot replicates"
    rng = stream(seed, purpose, abs(block.round), *block.cell, block.first)
    density, observables = estimand.density(pilot.frame), estimand.observables(pilot.frame)
    starts = partial(pilot.starts, estimand, rng)
    rows, most = method.widths(block.cell, estimand.dimension)
    width = min(most, chunk_rows(estimand.dimension) // rows)
    batches = (
        Batch(
            *(
                estimand,
                density,
                observables,
                rng,
                starts,
                block.cell,
                min(width, block.count - at),
            ),
            keep_draws=block.round == block.first == at == 0,
        )
        for at in range(0, block.count, width)
    )
    tally = reduce(add, map(method.simulate, batches))
    costs = {"evaluations": density.evaluations, "failures": density.failures}
    return replace(tally, sums=tally.sums | costs)


def try_out(
    run: Run, pilot: Pilot, method: Method, number: int, counts: dict[Cell, int]
) -> dict[Cell, Tally]:
    """A pilot's replicates, which never enter the estimate."""
    step = f"trial {zlib.crc32(repr((method, number, counts)).encode())}"
    if (known := run.recall(step)) is not None:
        return known
    blocks = split(run.estimand, method, -number, counts)
    job = partial(run_block, run.settings.seed, pilot, method)
    results = run.map(job, blocks, planned_evaluations(method, counts))
    tallies: dict[Cell, Tally] = {}
    for block, tally in zip(blocks, results, strict=True):
        tallies = merged(tallies, {block.cell: tally})
    return run.keep(step, tallies)


def merged(first: dict[Cell, Tally], second: dict[Cell, Tally]) -> dict[Cell, Tally]:
    return first | {
        cell: first[cell] + tally if cell in first else tally for cell, tally in second.items()
    }
