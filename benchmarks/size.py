"""Large meshes: the starter's twelve wells under a sparse prior, with the whole command timed.

python benchmarks/size.py [--large]
"""

import argparse
import os
import re
import shutil
import tempfile
from concurrent import futures
from pathlib import Path

from commands import run_command

STARTER = Path(__file__).parent / "starter"
CASES = {(177, 111): 0.01, (401, 251): 0.02}  # nodes -> the standard error wanted for each


def family_bytes(process: int) -> int:
    """Of a process and all below it, with shared pages counted once. For Linux."""
    try:
        sizes = Path(f"/proc/{process}/smaps_rollup").read_text()
        tasks = Path(f"/proc/{process}/task").glob("*/children")
        children = [int(child) for task in tasks for child in task.read_text().split()]
    except OSError:  # it has just ended
        return 0
    own = sum(1024 * int(kb) for kb in re.findall(r"^Pss:\s+(\d+)", sizes, re.M))
    return own + sum(map(family_bytes, children))


def watched_run(*options: object) -> tuple[dict, float]:
    """And the most memory that all its processes held, looking twice a second."""
    with futures.ThreadPoolExecutor(1) as pool:
        before, most = family_bytes(os.getpid()), 0
        run = pool.submit(run_command, *options)
        while not futures.wait([run], 0.5).done:
            most = max(most, family_bytes(os.getpid()))
        return run.result(), most - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true", help="add 100,000 unknowns")
    cases = list(CASES.items())[: 1 + parser.parse_args().large]
    print(
        "| Unknowns | Wall, s | CPU, s | Memory, GB | Standard error a node | Solves | Warnings |"
    )
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(STARTER / "observations.csv", folder)
        text = (STARTER / "problem.toml").read_text().replace('"matern32"', '"spde"')
        for (across, up), wanted in cases:
            path, root = Path(folder, "problem.toml"), (across * up) ** 0.5
            path.write_text(text.replace("[17, 11]", f"[{across}, {up}]"))
            run, memory = watched_run(path, "--mesh", "given", "--tol", wanted * root)
            print(
                f"| {across * up:,} | {run['wall']:.0f} | {run['cpu']:.0f} "
                f"| {memory / 1e9:.1f} | {run['l2_se'] / root:.4f} "
                f"| {run['evaluations'] + run['setup_evaluations']:,} | {len(run['warnings'])} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
