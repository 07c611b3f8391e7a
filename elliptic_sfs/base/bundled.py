"""Where the paper's problem is kept."""

from pathlib import Path


def paper_folder() -> Path:
    """`data/paper`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent.parent
    installed = package / "data" / "paper"
    return installed if installed.is_dir() else package.parent / "data" / "paper"
