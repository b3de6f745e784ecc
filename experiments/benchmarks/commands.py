"""Time every command and its Python form, each in a new process, on a small input and one ten times as large.

    python commands.py STOCKS [WORD ...] [--source FOLDER]

STOCKS is the folder of real stocks that the tests read. With words, only the rows whose names have one of
them are run. The first runs, with empty caches, are slow and are run only so: give the word "caches". Another
version is timed by giving the FOLDER of its source. The word "refits" gives the last table, which needs R
with TMB for its last rows.

Times are CPU seconds, children included, over those of the README's job in the same run. A command that had
to compile is run again. Memory is the peak of the largest process. A Python form writes no files.
"""

import argparse
import contextlib
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import invented

README_JOB = "assess example:bluefin --model fox"
GROWTH = "--prior growth_rate=0.15 --prior maturity_length=45"
MANY_SURVEYS = "assess {stocks}/files/lowestoft_eastern_bluefin --model catch-at-age"
SIZES = (1, 10)


class Row(NamedTuple):
    """In its command and its Python, ``{n}`` is the size, 1 or 10: so ``2{zero}`` is 2 or 20."""

    name: str
    command: str
    python: str = ""
    # What is ten times as large; nothing if the row has one size.
    larger: str = ""
    # The folder that it writes, if later rows read it.
    out: str = "out"
    # The other folders that it reads, each by the name of what makes it.
    needs: tuple[str, ...] = ()
    empty_caches: bool = False


# Folders that are read, and whose making is not timed.
UNTIMED = (
    Row("earlier", "assess stock{n}.csv --model fox --last-year 2017", out="earlier{n}"),
    Row("schaefer", "assess stock{n}.csv --model schaefer", out="schaefer{n}"),
)
ROWS = (
    Row("one DB-SRA stock", "assess example:snapper --model dbsra --prior m=longevity(max_age=45)"),
    Row("the README's fit, advised again", "advise readme --pstar 0.3"),
    Row(
        "sss",
        "assess example:snapper --model sss --prior m=longevity(max_age=45) --prior asymptotic_length=80 "
        + GROWTH,
    ),
    Row(
        "catch-at-length, grouper",
        "assess example:grouper --model catch-at-length --prior m=longevity(max_age=36) --set spr=0.4 "
        "--prior asymptotic_length=lognormal(median=80,sigma=0.03) " + GROWTH,
    ),
    Row("state-space, flounder", "assess example:flounder --model state-space"),
    Row("catch-at-age, seven surveys", MANY_SURVEYS),
    Row("laplace on a hard stock", MANY_SURVEYS + " --set method=laplace"),
    Row(
        "DB-SRA complex",
        "assess complex{n}.csv --model dbsra --stock all --stock-table table{n}.csv --workers 1",
        "bm.assess('complex{n}.csv', 'dbsra', stock='all', stock_table='table{n}.csv', workers=1)",
        "10 and 100 stocks",
    ),
    Row(
        "assess",
        "assess stock{n}.csv --model fox",
        "bm.assess('stock{n}.csv', 'fox')",
        "30 and 300 index values",
        out="fox{n}",
    ),
    Row(
        "assess --diagnose",
        "assess stock{n}.csv --model fox --diagnose",
        "bm.diagnose(bm.assess('stock{n}.csv', 'fox'))",
        "the same",
    ),
    Row(
        "assess, an import",
        "assess example:rockfish --years 3{zero}",
        "bm.assess('example:rockfish', years=3{zero})",
        "3 and 30 years",
        out="rockfish{n}",
    ),
    Row(
        "advise",
        "advise fox{n} --pstar 0.3",
        "bm.advise('fox{n}', pstar=0.3)",
        "as assess",
        needs=("assess",),
    ),
    Row(
        "sensitivity",
        "sensitivity stock{n}.csv --model fox",
        "bm.sensitivity(bm.assess('stock{n}.csv', 'fox'))",
        "as assess",
    ),
    Row(
        "bridge",
        "bridge earlier{n} fox{n}",
        "bm.bridge(bm.load('earlier{n}'), bm.load('fox{n}'))",
        "as assess",
        needs=("assess", "earlier"),
    ),
    Row(
        "ensemble",
        "ensemble fox{n} schaefer{n}",
        "bm.ensemble(dict(fox=bm.load('fox{n}'), schaefer=bm.load('schaefer{n}')))",
        "as assess",
        needs=("assess", "schaefer"),
    ),
    Row(
        "rebuild",
        "rebuild rockfish1 --paths 2000{zero}",
        "bm.rebuild(bm.load('rockfish1'), paths=2000{zero})",
        "2,000 and 20,000 paths",
        needs=("assess, an import",),
    ),
    Row(
        "evaluate",
        "evaluate earlier1 --rule islope --rule ismooth --replicates 100{zero} --workers 1",
        "bm.evaluate_rules(bm.load('earlier1'), ['islope', 'ismooth'], replicates=100{zero}, workers=1)",
        "100 and 1,000 replicates",
        out="rules{n}",
        needs=("earlier",),
    ),
    Row(
        "tune",
        "tune fox1 --rule constant-catch(catch=500) --parameter catch --bounds 10 3000 --target 0.3 "
        "--metric p_overfishing --replicates 100{zero} --workers 1",
        "bm.tune(bm.Conditioned(bm.load('fox1')), bm.Procedure(rule=bm.ConstantCatch(500)), workers=1,"
        " parameter='catch', bounds=(10, 3000), target=0.3, metric='p_overfishing', replicates=100{zero})",
        "the same",
        needs=("assess",),
    ),
    Row(
        "monitor",
        "monitor rules{n} stock1.csv --rule islope",
        "bm.exceptional_circumstances(bm.load('rules{n}'), 'stock1.csv', 'islope')",
        "the same",
        needs=("evaluate",),
    ),
    Row(
        "run",
        "run data-poor --only run=unbiased --only rule=median,median_75 --replicates 20{zero} --workers 1",
        "bm.run('data-poor', only=dict(run='unbiased', rule=['median', 'median_75']), replicates=20{zero},"
        " workers=1)",
        "20 and 200 replicates",
    ),
    Row(
        "report, and save",
        "report fox{n}",
        "bm.save(bm.load('fox{n}'), 'out')",
        "as assess",
        out="",
        needs=("assess",),
    ),
    Row(
        "data",
        "data complex{n}.csv --stock s1",
        "bm.read_data('complex{n}.csv', stock='s1')",
        "10 and 100 stocks",
        out="",
    ),
    Row("init", "init stock", out="stock.toml"),
    Row("list", "list rules", out=""),
    Row("--help", "--help", out=""),
    Row("empty caches, Fox", README_JOB, empty_caches=True),
    Row(
        "empty caches, catch-at-age", "assess example:simulated-ages --model catch-at-age", empty_caches=True
    ),
)


class Cost(NamedTuple):
    seconds: float
    # In MB.
    memory: float
    disk: float
    compiled: bool


class Bench:
    """Runs the rows in one folder."""

    def __init__(self, folder: Path, source: Path, stocks: Path) -> None:
        self.folder = folder
        self.source = source
        self.stocks = stocks
        self.made: set[str] = set()

    def command(self, row: Row, size: int) -> Cost:
        """Time a row's command, on compiled code if that can be."""
        for name in row.needs:
            self._make(name)
        out = self._filled(row.out, size)
        line = ["-m", "bayesmse", *shlex.split(self._filled(row.command, size))]
        if out:
            line += ["--out", out]
        cost = self._run(line, out, row.empty_caches)
        if cost.compiled and not row.empty_caches:
            cost = self._run(line, out)
        self.made.add(row.name)
        return cost

    def python(self, row: Row, size: int) -> Cost:
        return self._run(["-c", f"import bayesmse as bm; {self._filled(row.python, size)}"], "out")

    def _make(self, name: str) -> None:
        if name not in self.made:
            row = next(row for row in (*UNTIMED, *ROWS) if row.name == name)
            for size in SIZES:
                self.command(row, size)

    def _filled(self, text: str, size: int) -> str:
        return text.format(n=size, zero=str(size)[1:], stocks=shlex.quote(str(self.stocks)))

    def _run(self, arguments: list[str], out: str, empty_caches: bool = False) -> Cost:
        written = self.folder / (out or "out")
        if written.is_file():
            written.unlink()
        shutil.rmtree(written, ignore_errors=True)
        environment = os.environ | {"PYTHONPATH": str(self.source), "OMP_NUM_THREADS": "1"}
        if empty_caches:
            caches = tempfile.mkdtemp(dir=self.folder)
            environment |= {"NUMBA_CACHE_DIR": caches, "PYTENSOR_FLAGS": f"base_compiledir={caches}"}
        with subprocess.Popen(
            [sys.executable, *arguments],
            cwd=self.folder,
            env=environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        ) as process:
            said = process.stderr.read()
            _, status, usage = os.wait4(process.pid, 0)
        # With 3 all the work is done, but a check has failed.
        if os.waitstatus_to_exitcode(status) not in (0, 3):
            raise RuntimeError(said.strip().rpartition("\n")[2])
        bytes_in_unit = 1 if sys.platform == "darwin" else 1024
        return Cost(
            seconds=usage.ru_utime + usage.ru_stime,
            memory=usage.ru_maxrss * bytes_in_unit / 1e6,
            disk=sum(file.stat().st_size for file in written.rglob("*")) / 1e6,
            compiled="Compiling" in said,
        )


def table_line(name: str, larger: str, costs: list[Cost], unit: float) -> str:
    """Set out a row. Its memory and its disk are those of its larger size."""
    small = costs[0]
    large = costs[-1]
    if large.compiled:
        name += " (compiles)"
    growth = ["", ""]
    if len(costs) > 1:
        growth = [f"{large.seconds / unit:.2f}", f"{large.seconds / small.seconds:.1f}"]
    disk = f"{large.disk:.1f}" if large.disk else ""
    cells = [name, larger, f"{small.seconds / unit:.2f}", *growth, f"{large.memory:.0f}", disk]
    return f"| {' | '.join(cells)} |"


def command_lines(bench: Bench, rows: list[Row]) -> Iterator[str]:
    readme = Row("the README's job", README_JOB, out="readme")
    costs = sorted(bench.command(readme, 1) for _ in range(3))
    unit = costs[1].seconds
    yield f"The unit is the README's job, {unit:.1f} CPU-seconds.\n"
    yield "| Work | Sizes | Time | At ten times | Growth | Memory, MB | Disk, MB |"
    yield "|---|---|--:|--:|--:|--:|--:|"
    yield table_line(readme.name, "", costs[1:2], unit)
    for row in rows:
        sizes = SIZES if row.larger else SIZES[:1]
        try:
            yield table_line(row.name, row.larger, [bench.command(row, size) for size in sizes], unit)
            if row.python:
                yield table_line(
                    f"{row.name}, in Python", "", [bench.python(row, size) for size in sizes], unit
                )
        except RuntimeError as error:
            yield f"| {row.name} | FAILED: {error} |"


def refit_lines() -> Iterator[str]:
    """These run in this process, and so come last: a child's peak memory starts from its parent's."""
    import posteriors
    import subclass
    import tmb

    from bayesmse.threads import one_thread

    with one_thread(), contextlib.redirect_stdout(sys.stderr):
        ratios = dict(subclass.rows())
        ratios["A state-space posterior in the loop, over its mode"] = posteriors.state_space_over_mode()
        if shutil.which("Rscript"):
            ratios.update(tmb.rows(["catch_at_age"]))
    yield "\n| Refits | Ratio |\n|---|--:|"
    for work, ratio in ratios.items():
        yield f"| {work} | {ratio} |"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("stocks", type=Path)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--source", type=Path, default=Path(__file__).resolve().parents[2])
    asked = parser.parse_args()
    rows = [row for row in ROWS if not row.empty_caches]
    if asked.words:
        rows = [row for row in ROWS if any(word in row.name for word in asked.words)]
    if rows:
        with tempfile.TemporaryDirectory() as folder:
            invented.write_files(Path(folder), SIZES)
            bench = Bench(Path(folder), asked.source.resolve(), asked.stocks.resolve())
            for line in command_lines(bench, rows):
                print(line, flush=True)
    if not asked.words or "refits" in asked.words:
        sys.path.insert(1, str(asked.source.resolve()))
        for line in refit_lines():
            print(line, flush=True)


if __name__ == "__main__":
    main()
