"""The MAP search, from several starts."""

from functools import partial

from elliptic_sfs.run.context import Run
from elliptic_sfs.run.estimand import Estimand, stream
from elliptic_sfs.sampling.mode import Mode, find_mode

RIVAL = 6.0  # a mode with less than exp(-RIVAL) of the best one's mass is ignored
SHARE = 0.25  # of the set-up's room, for the first search and again for the others


def find_modes(run: Run) -> tuple[list[Mode], int]:
    """Those that hold a share of the mass, best first; and how many searches were made."""
    estimand, seed = run.estimand, run.settings.seed
    first = find_mode(estimand.target, stream(seed, "mode"), allowance=SHARE * run.room)
    run.setup_evaluations += first.evaluations
    # In few dimensions further searches are cheap, and far-flung starts are of use.
    widths = [1.0, 1.0, 3.0, 10.0] * 4 if estimand.dimension <= 10 else [1.0] * 4
    widths = widths[: 1 if run.is_dear else None]
    widths = widths[: int(min(len(widths), SHARE * run.room / first.evaluations / 2))]
    search = partial(_search_again, seed, first, SHARE * run.room / max(1, len(widths)))
    others = run.map(search, list(enumerate(widths)), len(widths) * first.evaluations)
    modes: list[Mode] = []
    for mode in sorted([first, *others], key=lambda mode: -mode.log_density):
        distinct = not any(better.is_near(mode.frame.center) for better in modes)
        if not modes or (distinct and mode.converged):
            modes.append(mode)
    best = max(mode.log_mass for mode in modes)
    return [mode for mode in modes if mode.log_mass > best - RIVAL], 1 + len(widths)


def _search_again(
    seed: int, known: Mode, allowance: float, estimand: Estimand, task: tuple[int, float]
) -> Mode:
    number, width = task
    rng = stream(seed, "mode", number)
    start = width * rng.standard_normal(estimand.dimension)
    return find_mode(estimand.target, rng, start, known, allowance)
