"""What a run says while it works."""

import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # Rich loads only when it is used
    from rich.progress import Progress

LOG_SECONDS = 15.0  # between lines, when standard error is a file


class Silent:
    def say(self, message: str) -> None:
        """Announce a stage."""

    def show(self, stage: str, done: float, total: float) -> None:
        """Evaluations so far, of those now planned."""

    def close(self) -> None:
        """Take the bar down."""


class ProgressBar(Silent):
    """On standard error: a bar with the time remaining, or now and then a line of a log."""

    def __init__(self) -> None:
        from rich.console import Console

        self._console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        self._bar: Progress | None = None
        self._first: tuple[float, float] | None = None
        self._shown = time.monotonic() - LOG_SECONDS + 2

    def say(self, message: str) -> None:
        if self._console.is_jupyter:
            return
        self._console.print(message)

    def show(self, stage: str, done: float, total: float) -> None:
        now = time.monotonic()
        if self._first is None:
            self._first = now, done
        began, before = self._first
        live = self._console.is_terminal or self._console.is_jupyter
        if done <= before or now - self._shown < (0.1 if live else LOG_SECONDS):
            return
        self._shown = now
        left = f"{duration((total - done) * (now - began) / (done - before))} remaining"
        if not live:
            self.say(f"{stage}: {done / total:.0%} of {total:,.0f} evaluations, {left}")
            return
        if self._bar is None:
            from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

            columns = TextColumn(stage), BarColumn(), TaskProgressColumn()
            self._bar = Progress(
                *columns,
                TextColumn("{task.description}"),
                console=self._console,
                auto_refresh=False,  # no thread, since workers are forked
                transient=True,
            )
            self._bar.add_task(left)
            self._bar.start()
        task = self._bar.task_ids[0]
        self._bar.update(task, description=left, completed=done, total=total, refresh=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
        self._bar = self._first = None


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} s"
