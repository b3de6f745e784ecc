"""Time whole commands in new processes: the first run, with empty caches, and later runs.

Give the folder of another version's source to time that as well, and see the ratios:

    git worktree add ../earlier COMMIT && python startup.py ../earlier
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

COMMANDS = {
    "Fox": "assess example:bluefin --model fox",
    "Catch-at-age": "assess example:simulated-ages --model catch-at-age",
}
REPEATS = 3


def seconds(arguments, source, folder):
    """Return the CPU time of a Python process whose compiled code is kept in ``folder``."""
    places = {
        "PYTHONPATH": str(source),
        "NUMBA_CACHE_DIR": f"{folder}/numba",
        "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor",
    }
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(
        [sys.executable, *arguments], env=os.environ | places, cwd=folder, check=True, capture_output=True
    )
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main(earlier=None):
    source = Path(__file__).resolve().parents[2]
    for name, command in COMMANDS.items():
        run = ["-m", "bayesmse", *command.split(), "--out", "out"]
        with tempfile.TemporaryDirectory() as folder:
            first = seconds(run, source, folder)
            # In turns, so that a busy machine slows both alike.
            pairs = [
                (seconds(run, source, folder), seconds(["-c", "import pymc"], source, folder))
                for _ in range(REPEATS)
            ]
        later, pymc = sorted(pairs, key=lambda pair: pair[0] / pair[1])[REPEATS // 2]
        print(f"{name}, cached: {later:.1f} s, {later / pymc:.1f} times the {pymc:.1f} s of importing PyMC")
        beside = ""
        if earlier:
            with tempfile.TemporaryDirectory() as folder:
                theirs = seconds(run, Path(earlier).resolve(), folder)
            beside = f", {first / theirs:.2f} of the earlier version's {theirs:.0f} s"
        print(f"{name}, first run: {first:.0f} s{beside}")


if __name__ == "__main__":
    main(*sys.argv[1:])
