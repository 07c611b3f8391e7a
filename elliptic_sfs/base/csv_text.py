"""Columns as CSV."""

import csv
import io
from typing import Any

import numpy as np


def csv_text(**columns: Any) -> str:
    """Numbers get the shortest text that reads back exactly."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*(np.asarray(c, object).tolist() for c in columns.values()), strict=True))
    return text.getvalue()


def as_text(name: str) -> str:
    """Spreadsheets run a cell that starts like a formula; an apostrophe keeps it text."""
    name = " ".join(name.splitlines())
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name
