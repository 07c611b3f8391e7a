"""Makes a result's picture and report, here or in a process that got ready during the run."""

import gc
import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection

from elliptic_sfs.results.data import ResultData
from elliptic_sfs.run.parallel.executors import in_processes
from elliptic_sfs.run.parallel.signals import STOP_SIGNALS

PATIENCE_SECONDS = 10.0  # a longer run would not notice the second that is saved
MOST_PROCESSES = 4

Files = dict[str, bytes]
Painter = Callable[[ResultData], Callable[[], Files]]  # starts the work; its answer waits for it


def paint(result: ResultData, each: Callable[..., Iterator[bytes | None]] = map) -> Files:
    from elliptic_sfs.results.report.figures import draw_all
    from elliptic_sfs.results.report.page import report_page

    pictures = draw_all(result, each)
    return {"field.png": pictures["field"], "report.html": report_page(result, pictures).encode()}


def paint_later(result: ResultData) -> Callable[[], Files]:
    return partial(paint, result)


@contextmanager
def forked_painter(cores: int) -> Iterator[Painter]:
    """For one result. Whatever goes wrong in the fork, the pictures are then drawn here."""
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=_serve, args=(theirs, ours, cores))
    process.start()
    theirs.close()

    def collect(result: ResultData) -> Files:
        with suppress(OSError, EOFError):
            return ours.recv()
        return paint(result)

    def start(result: ResultData) -> Callable[[], Files]:
        signal.signal(signal.SIGPIPE, signal.SIG_IGN)  # Python's default, which PETSc can undo
        with suppress(OSError):
            ours.send(result)
        return partial(collect, result)

    try:
        yield start
    finally:
        ours.close()
        process.kill()
        process.join()


def _serve(connection: Connection, parents_end: Connection, cores: int) -> None:
    def each(draw: Callable[[str], bytes | None], names: list[str]) -> Iterator[bytes | None]:
        drawn = dict(in_processes(draw, names, min(cores, MOST_PROCESSES)))
        return (drawn[position] for position in range(len(names)))

    try:
        gc.disable()  # it would copy the pages of the parent
        parents_end.close()
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        from elliptic_sfs.results.report.page import warm_up

        warm_up()
        if connection.poll(PATIENCE_SECONDS):
            connection.send(paint(connection.recv(), each))
    finally:
        os._exit(0)
