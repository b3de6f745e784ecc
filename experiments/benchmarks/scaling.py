"""Time and peak memory of a run at ten times the replicates, and at nine times the scenarios."""

import subprocess
import sys

CODE = """
import resource, tempfile, time, bayesmse
def run(replicates, **only):
    with tempfile.TemporaryDirectory() as out:
        only |= {{"run": "unbiased", "rule": ["median", "dcac", "dbsra_projected"]}}
        bayesmse.run("data-poor", out, only=only, replicates=replicates, workers=1).close()
run(2, life_history="fast", exploitation="full")
start = time.process_time()
run({arguments})
print(time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""
ONE = "life_history='medium', exploitation='full'"


def main():
    base = None
    for name, arguments in (
        ("300 replicates", f"300, {ONE}"),
        ("3,000 replicates", f"3000, {ONE}"),
        ("300 replicates × 9 scenarios", "300"),
    ):
        printed = subprocess.run(
            [sys.executable, "-c", CODE.format(arguments=arguments)], check=True, capture_output=True
        )
        seconds, memory = map(float, printed.stdout.split())
        base = base or (seconds, memory)
        print(
            f"{name}: {seconds:.1f} CPU s (× {seconds / base[0]:.1f}), {memory:.0f} MiB (× "
            f"{memory / base[1]:.2f})"
        )


if __name__ == "__main__":
    main()
