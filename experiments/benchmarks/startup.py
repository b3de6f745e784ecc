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
    done = subprocess.run(
        [sys.executable, *arguments], env=os.environ | places, cwd=folder, capture_output=True
    )
    if done.returncode not in (0, 3):  # With 3 all the work is done, but a check has failed.
        sys.exit(done.stderr.decode())
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def ratios(earlier=None):
    """Yield what was timed, its seconds, what it is compared with, and the ratio."""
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
        yield f"{name}, cached", later, "importing PyMC", later / pymc
        if earlier:
            with tempfile.TemporaryDirectory() as folder:
                theirs = seconds(run, Path(earlier).resolve(), folder)
            yield f"{name}, first run", first, "the earlier version", first / theirs
        else:
            yield f"{name}, first run", first, "importing PyMC", first / pymc


if __name__ == "__main__":
    for work, taken, other, ratio in ratios(*sys.argv[1:]):
        print(f"{work}: {taken:.1f} s, {ratio:.2f} times the {taken / ratio:.1f} s of {other}", flush=True)
