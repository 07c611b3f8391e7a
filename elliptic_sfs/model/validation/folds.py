"""Splits a problem's heads and drawdowns into folds, to be left out in turn."""

from dataclasses import replace

import numpy as np

from elliptic_sfs.base.arrays import Bools, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.campaign import Schedule
from elliptic_sfs.model.problem import Problem, Readings

GROUPINGS = ("well", "test", "curve", "shared", "reading")
MOST_SINGLE, FOLDS = 12, 8  # more groups than the first are, by default, dealt into the second

# Here a table is named by its key in `Problem.readings`.
LeftOut = dict[str, Bools]


def default_grouping(problem: Problem) -> str:
    return "test" if problem.campaign and len(problem.campaign.test_names) > 1 else "well"


def group_readings(problem: Problem, by: str) -> dict[str, Ints]:
    """Each reading's group, numbered from 0 across the tables that the grouping applies to."""
    if by not in GROUPINGS:
        raise InputError(f"by = {by!r}: choose one of {', '.join(GROUPINGS)}")
    tables = {k: v for k, v in problem.readings.items() if k in ("observations", "tests")}
    labels = {
        key: np.column_stack(columns)
        for key, table in tables.items()
        if (columns := _labels(problem, key, table, by))
    }
    if not labels:
        lack = "shared error, to give the groups" if by == "shared" else "[tests]"
        raise InputError(f"by = {by!r}: the problem has no {lack}; try by = 'well'")
    numbers = np.unique(np.vstack(list(labels.values())), axis=0, return_inverse=True)[1].ravel()
    if not numbers.any():
        raise InputError(
            f"by = {by!r} puts all the readings in one group, so none would be left to fit"
        )
    ends = np.cumsum([len(rows) for rows in labels.values()])
    groups = dict(zip(labels, np.split(numbers, ends[:-1]), strict=True))
    for key, own in groups.items():
        series = tables[key].errors.series
        if series is not None and len({*zip(series, own, strict=True)}) > len({*series}):
            raise InputError(
                f"by = {by!r} would split readings of [{key}] whose errors are correlated in "
                "time; leave out whole wells or curves"
            )
    return groups


def _labels(problem: Problem, key: str, table: Readings, by: str) -> list[np.ndarray]:
    """Columns whose rows are equal within a group; none if the table has no such groups."""
    if by == "well":  # a place, so that a well's heads and drawdowns leave together
        return list(table.points.T)
    own_table = np.full(len(table.values), key == "tests")
    if by == "reading":
        return [own_table, np.arange(len(table.values))]
    if by == "shared":
        return [] if table.errors.groups is None else [own_table, table.errors.groups]
    if key != "tests" or problem.campaign is None:
        return []
    test, well, _ = problem.campaign.schedule
    return [test] if by == "test" else [test, well]


def deal(groups: int, folds: int | None, rng: np.random.Generator) -> Ints:
    """The fold of each group. No reading's value has a say in it."""
    if folds is not None and folds < 2:
        raise InputError(f"folds = {folds}: at least 2 are needed")
    folds = folds or (groups if groups <= MOST_SINGLE else FOLDS)
    return np.arange(groups) if folds >= groups else rng.permutation(groups) % folds


def without(problem: Problem, left_out: LeftOut) -> Problem:
    """The mesh and the unknown inputs stay. One that no reading now informs keeps its prior."""
    problem = replace(problem, fingerprint="", path=None)
    if (rows := left_out.get("observations")) is not None:
        problem = replace(problem, pressures=problem.pressures.only(~rows))
    if (rows := left_out.get("tests")) is None:
        return problem
    if rows.all():
        return replace(problem, campaign=None, drawdowns=None, whole_schedule=None)
    campaign = problem.campaign
    assert campaign is not None
    test, well, time = campaign.schedule
    return replace(
        problem,
        campaign=replace(campaign, schedule=Schedule(test[~rows], well[~rows], time[~rows])),
        drawdowns=problem.readings["tests"].only(~rows),
    )
