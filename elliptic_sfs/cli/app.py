"""The `elliptic-sfs` command and its exit statuses."""

import sys

import typer

from elliptic_sfs.errors import InputError, RunError

app = typer.Typer(
    help="Log-permeability fields, with error bars, from pressure readings.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def main() -> None:
    try:
        app()
    except (InputError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
