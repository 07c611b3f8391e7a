"""A ranking of places for one more well, as numbers, text and files."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from elliptic_sfs.base.csv_text import csv_text
from elliptic_sfs.inputs.problem_folder import unused_paths, write_new_files
from elliptic_sfs.inputs.text import listed
from elliptic_sfs.results.next_well_places import Goal, Places
from elliptic_sfs.results.problem_record import ProblemRecord

if TYPE_CHECKING:
    from elliptic_sfs.results.report.canvas import Canvas

CLEAR = 3.0  # standard errors above zero, for the best of many places to mean something


@dataclass(frozen=True, eq=False, repr=False)
class Ranking:
    problem: ProblemRecord
    goal: Goal
    places: Places
    noise_sd: float  # of a new reading, all its errors together
    draws: int
    doubts: list[str]  # the run's own, about its chains

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """The table, best place first; `pandas.DataFrame` takes it as it is."""
        places, order = self.places, self.places.order
        return {
            "rank": np.arange(1, len(order) + 1),
            "x": places.points[order, 0],
            "y": places.points[order, 1],
            "variance_reduction": places.reduction[order],
            "variance_reduction_se": places.worth.se[order],
            "sd_after": self.goal.sd * np.sqrt(1 - places.reduction[order]),
        }

    @property
    def warnings(self) -> list[str]:
        found = [f"The draws may miss part of the posterior. {doubt}" for doubt in self.doubts]
        if not (self.places.worth.share > CLEAR * self.places.worth.se).any():
            found.append(
                "No place is worth clearly more than nothing, so the order is largely chance: one "
                "more well would teach little about this."
            )
        return found

    def plot(self) -> "Canvas":
        """A Matplotlib figure. A notebook shows it; in a script, call its `savefig`."""
        from elliptic_sfs.results.report.next_well import next_well_figure

        return next_well_figure(self.problem, self.goal, self.places)

    def save(self, folder: Path | str) -> list[Path]:
        """Write next-well.csv and next-well.png, numbered if those are taken; give their paths."""
        table, picture = paths = unused_paths(Path(folder), "next-well", ".csv", ".png")
        contents: dict[str, str | bytes] = {table.name: csv_text(**self.columns)}
        write_new_files(Path(folder), contents | {picture.name: self.plot().png()})
        return paths

    def __str__(self) -> str:
        goal, places = self.goal, self.places
        what = "observation well in the same tests" if places.nodes is None else "head reading"
        where = "" if goal.point is None else " at ({:.8g}, {:.8g})".format(*goal.point)
        layout = "{:>3}{:>14}{:>14}{:>22}{:>11}"
        lines = [
            f"One more {what}, with an error of sd {self.noise_sd:.3g}, judged by {self.draws:,} "
            "draws",
            f"To narrow: {goal.name}{where}, whose sd is now {goal.sd:.3g}",
            layout.format("", "x", "y", "variance removed", "sd after"),
        ]
        decimals = 3 - int(np.floor(np.log10(np.ptp(places.points, axis=0).max() or 1.0)))
        for rank, at in enumerate(places.best(), start=1):
            x, y = (f"{value:.10g}" for value in places.points[at].round(decimals))
            share = f"{places.reduction[at]:.1%} +- {places.worth.se[at]:.1%}"
            after = f"{goal.sd * (1 - places.reduction[at]) ** 0.5:.3g}"
            lines.append(layout.format(rank, x, y, share, after))
        if goal.others:
            lines.append(f"Other forecasts: {listed([repr(name) for name in goal.others])}")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<Ranking of {len(self.places.points):,} places, to narrow {self.goal.name!r}>"
