"""MPI: two ranks against one, measured; and a model of 52 and 1,000 ranks.

The model replays the real blocks of a run on K ranks. It times each cell's blocks on this machine,
charges rank 0 for each message, and adds the serial start and end and the pilot's stages.
"""

import heapq
import pickle
import time
from functools import cache, partial

from commands import run_command

from elliptic_sfs import load_problem
from elliptic_sfs.api.inversion import create_estimand
from elliptic_sfs.run.blocks import Block, run_block, split
from elliptic_sfs.run.context import Run
from elliptic_sfs.run.estimand import stream
from elliptic_sfs.run.method import AIM
from elliptic_sfs.run.methods.multilevel import tune_unbiased
from elliptic_sfs.run.parallel.mpi import POLL_SECONDS
from elliptic_sfs.run.pilot.pilot import run_pilot
from elliptic_sfs.run.progress import Silent
from elliptic_sfs.run.settings import Settings

RANKS = (52, 1000)
TOLERANCES = (0.02, 0.002, 0.0002)
BYTES_A_SECOND = 1e9  # assumed, for the network


class Recorder:
    """Runs the pilot's stages, and keeps each task's time."""

    def __init__(self) -> None:
        self.stages: list[tuple[list[float], int]] = []

    def run(self, model, job, tasks, seconds):
        self.stages.append(([], len(pickle.dumps(job))))
        for position, task in enumerate(tasks):
            began = time.perf_counter()
            result = job(model, task)
            self.stages[-1][0].append(time.perf_counter() - began)
            yield position, result


def makespan(seconds: list[float], job_bytes: int, ranks: int, message: float) -> float:
    free, clock, end = [0.0] * ranks, 0.0, 0.0
    for number, length in enumerate(seconds):
        first_contact = job_bytes / BYTES_A_SECOND if number < ranks else 0
        clock = max(clock, heapq.heappop(free)) + message + first_contact
        heapq.heappush(free, clock + length + POLL_SECONDS)
        end = max(end, clock + length)
    return end


def model_run(tol: float, outside: float) -> str:
    model, recorder = create_estimand(load_problem(), "native"), Recorder()
    context = Run(model, Settings(method="unbiased", tol=tol), recorder, Silent())
    began = time.perf_counter()
    pilot = run_pilot(context, None)
    pilot, method = tune_unbiased(context, pilot)
    pilot_work = sum(sum(seconds) for seconds, _ in recorder.stages)
    serial = outside + time.perf_counter() - began - pilot_work
    job = partial(run_block, 0, pilot, method)
    blocks = split(model, method, 0, method.counts(method.size_for(AIM * tol), {}, stream(0, "")))

    @cache
    def seconds_an_evaluation(doublings: bool, count: int) -> float:
        """Timed in a shallow cell with batches of the same width."""
        cell = (1, int(doublings))
        began = time.perf_counter()
        job(model, Block(0, cell, 0, count))
        return (time.perf_counter() - began) / (count * method.evaluations(cell))

    seconds = [
        seconds_an_evaluation(block.cell[1] > 0, min(block.count, 128))
        * block.count
        * method.evaluations(block.cell)
        for block in blocks
    ]
    tally = job(model, Block(0, (0, 0), 0, 4))
    began = time.perf_counter()
    for _ in range(200):
        tally = tally + pickle.loads(pickle.dumps(tally))
    message = (time.perf_counter() - began) / 200
    cells = []
    for ranks in RANKS:
        sampling = makespan(seconds, len(pickle.dumps(job)), ranks, message)
        whole = serial + sampling + sum(makespan(*s, ranks, message) for s in recorder.stages)
        work = serial + pilot_work + sum(seconds)
        cells.append(
            f"{sum(seconds) / ranks / sampling:.0%}, {work / ranks / whole:.0%}, {whole:.0f} s"
        )
    return f"| {tol} | {work:,.0f} | {len(blocks):,} | {' | '.join(cells)} |"


def main() -> None:
    run_command("--tol", 1)  # compiles
    warm = run_command("--tol", 1)
    one, two = (run_command("--tol", 0.01, "--workers", 1, ranks=ranks) for ranks in (1, 2))
    assert one["field"].tobytes() == two["field"].tobytes()
    ratio = one["sampling_seconds"] / two["sampling_seconds"]
    print(f"Two ranks sample {ratio:.2f} times as fast as one.")
    print("\nModel: efficiency of the sampling, efficiency of the whole job, and its time.\n")
    print(
        f"| --tol | Core seconds | Blocks | {' | '.join(f'{ranks:,} ranks' for ranks in RANKS)} |"
    )
    print("|---" * (3 + len(RANKS)) + "|")
    for tol in TOLERANCES:
        print(model_run(tol, outside=warm["wall"] - warm["seconds"]), flush=True)


if __name__ == "__main__":
    main()
