"""Large meshes: the starter's twelve wells under a sparse prior, with the whole command timed.

python benchmarks/size.py [--large]
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from commands import run_command

STARTER = Path(__file__).parent / "starter"
CASES = {(177, 111): 0.01, (401, 251): 0.02}  # nodes -> the standard error wanted for each


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true", help="add 100,000 unknowns")
    cases = list(CASES.items())[: 1 + parser.parse_args().large]
    print("| Unknowns | Wall, s | CPU, s | Peak MB | Standard error a node | Solves |")
    print("|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(STARTER / "observations.csv", folder)
        text = (STARTER / "problem.toml").read_text().replace('"matern32"', '"spde"')
        for (across, up), wanted in cases:
            path, root = Path(folder, "problem.toml"), (across * up) ** 0.5
            path.write_text(text.replace("[17, 11]", f"[{across}, {up}]"))
            run = run_command(path, "--mesh", "given", "--tol", wanted * root)
            print(
                f"| {across * up:,} | {run['wall']:.0f} | {run['cpu']:.0f} "
                f"| {run['megabytes']:.0f} | {run['l2_se'] / root:.4f} "
                f"| {run['evaluations'] + run['setup_evaluations']:,} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
