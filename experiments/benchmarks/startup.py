"""CPU seconds from a new process to a model's first fit, with empty caches and then with warm ones."""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

FITS = {
    "dbsra": ("bluefin", "'dbsra', {'m': 0.1}"),
    "fox": ("bluefin", "'fox', method='mode'"),
    "catch-at-age": ("simulated-ages", "'catch-at-age', method='mode'"),
}


def run(code, cache):
    environment = os.environ | {
        "NUMBA_CACHE_DIR": f"{cache}/numba",
        "PYTENSOR_FLAGS": f"base_compiledir={cache}",
    }
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
    compiled = {path: path.stat().st_mtime for path in Path(cache).rglob("*.nbc")}
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, compiled


def main():
    for name, (example, arguments) in FITS.items():
        code = (
            "import bayesmse, numpy; "
            f"bayesmse.Assessment({arguments})._fit(bayesmse.read_data('example:{example}'), "
            "numpy.random.default_rng())"
        )
        with tempfile.TemporaryDirectory() as cache:
            (cold, first), (warm, second) = run(code, cache), run(code, cache)
        again = len(second.items() - first.items())
        print(
            f"{name}: {cold:.0f} s cold, {warm:.1f} s cached; {len(first)} functions compiled, then {again}"
        )


if __name__ == "__main__":
    main()
