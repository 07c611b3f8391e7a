"""An array, a data frame or a geometry that stands in for a file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from elliptic_sfs.base.errors import InputError

_PLAIN_TITLES = ("x", "y", "value", "sd")


class InMemory:
    def __init__(self, label: str, content: Any) -> None:
        self.label = label  # the key that it was given for; messages show it as the file's name
        self.content = content

    def titles_and_rows(self) -> tuple[list[Any], list[Any]]:
        content = self.content
        if hasattr(content, "index") and getattr(content.index, "name", None) is not None:
            content = content.reset_index(allow_duplicates=True)  # it often holds the wells' names
        if hasattr(content, "itertuples"):
            return list(content.columns), list(content.itertuples(index=False, name=None))
        titles = getattr(getattr(content, "dtype", None), "names", None)
        titles = titles or getattr(content, "columns", None)
        if titles or isinstance(content, Mapping):
            titles = list(titles or content)
            columns = [np.ma.asarray(content[title]) for title in titles]
            if len({column.shape for column in columns}) > 1 or any(c.ndim != 1 for c in columns):
                shapes = ", ".join(f"{t} {c.shape}" for t, c in zip(titles, columns, strict=True))
                raise InputError(f"{self.label}: the columns must be of one length, not {shapes}")
            cells = [(c.astype(str) if c.dtype.kind == "M" else c).tolist() for c in columns]
            return titles, list(zip(*cells, strict=True))
        array = np.ma.asarray(content, dtype=object)
        if array.ndim != 2 or not 2 <= array.shape[1] <= len(_PLAIN_TITLES):
            raise InputError(
                f"{self.label}: an array must have rows of x, y, then any value and sd; "
                f"this one has the shape {array.shape}"
            )
        return list(_PLAIN_TITLES[: array.shape[1]]), array.tolist()
