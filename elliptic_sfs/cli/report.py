"""`elliptic-sfs report`: redraw a saved result."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    folder: Annotated[Path, typer.Argument(help="A result's folder, or its result.nc.")],
    out: Annotated[
        Path | None, typer.Option(help="Write every file of the result to this new folder.")
    ] = None,
) -> None:
    """Redraw field.png and report.html from a saved result."""
    from elliptic_sfs.results.folder import write_pictures
    from elliptic_sfs.results.painter import paint_later
    from elliptic_sfs.results.result import Result

    result = Result.load(folder)
    if out is None:
        out = folder if folder.is_dir() else folder.parent
        write_pictures(paint_later(result), out)
    else:
        result.save(out)
    print(result)
    print(f"Wrote {out / 'report.html'}")
