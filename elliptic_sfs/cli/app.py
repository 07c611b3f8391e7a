"""The `elliptic-sfs` command and its exit statuses."""

import gc
import sys

import typer

from elliptic_sfs.base.errors import InputError, RunError
from elliptic_sfs.cli.check import check
from elliptic_sfs.cli.compare import compare
from elliptic_sfs.cli.cross_validate import cross_validate
from elliptic_sfs.cli.forward import forward
from elliptic_sfs.cli.init import init
from elliptic_sfs.cli.next_well import next_well
from elliptic_sfs.cli.report import report
from elliptic_sfs.cli.reproduce import reproduce
from elliptic_sfs.cli.run import run
from elliptic_sfs.cli.simulate import simulate
from elliptic_sfs.cli.toy import toy

app = typer.Typer(
    help="Log-permeability fields, with error bars, from pressure readings.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(run)
app.command()(compare)
app.command()(report)
app.command()(init)
app.command()(check)
app.command()(cross_validate)
app.command()(next_well)
app.command()(forward)
app.command()(simulate)
app.command()(toy)
app.command()(reproduce)


def main() -> None:
    # Imports create millions of lasting objects, and collecting among them slows a short run.
    gc.set_threshold(200_000)
    try:
        app()
    except (InputError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.status)
    finally:
        gc.freeze()
