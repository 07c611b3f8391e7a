"""The limits that a container or a batch job sets through Linux's control groups."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path


def group_limits(
    root: Path, controller: str, version_2: list[str], version_1: list[str]
) -> Iterator[list[int]]:
    """The numbers in a controller's files, for this process's groups and every group above them."""
    try:
        memberships = (root / "proc/self/cgroup").read_text()
    except OSError:
        return
    for controllers, group in re.findall(r"^\d+:(.*?):/(.*)", memberships, re.MULTILINE):
        if not controllers:
            mount, files = root / "sys/fs/cgroup", version_2
        elif controller in controllers.split(","):
            mount, files = root / "sys/fs/cgroup" / controller, version_1
        else:
            continue
        for folder in (Path(group), *Path(group).parents):
            # A container may mount its own group as the top. No limit reads "max", or -1.
            with contextlib.suppress(OSError, ValueError):
                texts = ((mount / folder / f"{controller}.{name}").read_text() for name in files)
                numbers = [int(word) for text in texts for word in text.split()]
                if numbers and numbers[0] > 0:
                    yield numbers
