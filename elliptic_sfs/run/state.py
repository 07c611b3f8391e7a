"""How far a run has got. Immutable, so that a signal can never find it half updated."""

from dataclasses import dataclass, field, replace
from typing import Any

from elliptic_sfs.run.blocks import Block, merged
from elliptic_sfs.run.method import Method
from elliptic_sfs.run.pilot.pilot import Pilot
from elliptic_sfs.run.refinement.limit import MeshLimit
from elliptic_sfs.sampling.cells import Cell
from elliptic_sfs.sampling.tally import Tally


@dataclass(frozen=True, eq=False)
class Setup:
    """A run that is still in its pilots."""

    settings: dict[str, Any]  # those that the user gave
    journal: dict[str, tuple[Any, int]]  # as `Run` keeps it
    seconds: float


@dataclass(frozen=True, eq=False)
class State:
    settings: dict[str, Any]  # those that the user gave, and the method that runs
    pilot: Pilot
    method: Method
    setup_evaluations: int
    seconds: float
    sampling_seconds: float = 0.0
    rounds: int = 0  # begun
    blocks: list[Block] = field(default_factory=list)  # of the latest round
    # Sums depend on their order, so a block that ends early waits for those before it.
    summed: int = 0
    waiting: dict[int, Tally] = field(default_factory=dict)
    tallies: dict[Cell, Tally] = field(default_factory=dict)
    settled_tol: float | None = None  # in place of a default that would take too long
    limit: MeshLimit | None = None

    @property
    def counts(self) -> dict[Cell, int]:
        return {cell: tally.count for cell, tally in self.tallies.items()}

    @property
    def replicates(self) -> int:
        return sum(self.counts.values())

    @property
    def evaluations(self) -> int:
        return sum(tally.evaluations for tally in self.tallies.values())

    @property
    def unfinished(self) -> list[int]:
        return [at for at in range(self.summed, len(self.blocks)) if at not in self.waiting]

    def with_round(self, blocks: list[Block]) -> "State":
        return replace(self, rounds=self.rounds + 1, blocks=blocks, summed=0)

    def with_block(self, position: int, tally: Tally, seconds: float) -> "State":
        waiting, tallies, summed = self.waiting | {position: tally}, self.tallies, self.summed
        while summed in waiting:
            tallies = merged(tallies, {self.blocks[summed].cell: waiting.pop(summed)})
            summed += 1
        return replace(
            self,
            waiting=waiting,
            tallies=tallies,
            summed=summed,
            seconds=self.seconds + seconds,
            sampling_seconds=self.sampling_seconds + seconds,
        )
