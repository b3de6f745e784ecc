"""A script that assesses a stock briefly with each built-in model, and prints what each one compiled."""

import json
import re
import sys
import warnings
from dataclasses import replace

from numba.core import event

M = {"m": "lognormal(median=0.12, sigma=0.3)"}
GROWTH = M | {"asymptotic_length": 80, "growth_rate": 0.15, "maturity_length": 45}
CASES = {
    "dcac": ("snapper", M),
    "dbsra": ("snapper", M),
    "sss": ("snapper", GROWTH),
    "xdbsra": ("bluefin", M),
    "survey-biomass": ("bluefin", M | {"catchability": "lognormal(median=1, sigma=0.2)"}),
    "schaefer": ("bluefin", {}),
    "fox": ("bluefin", {}),
    "pella": ("bluefin", {}),
    "catch-at-age": ("simulated-ages", {}),
    "state-space": ("simulated-ages", {}),
    "catch-at-length": ("grouper", GROWTH),
}
compiled = set()


class NumbaPasses(event.Listener):
    """Numba runs none of its passes on code that it loads."""

    def on_start(self, started):
        name = started.data["qualname"]
        # PyTensor 3 looks up BLAS's address by two lines of Python, which Numba cannot keep on disk.
        if not name.endswith("get_gemm_pointer"):
            compiled.add(name)

    def on_end(self, ended):
        pass


def note_c_compiler(name, arguments):
    if name == "subprocess.Popen" and re.search(r"\W-o\W", str(arguments[1])):
        compiled.add("the C compiler")


def main():
    sys.addaudithook(note_c_compiler)
    # PyMC 5 imports an ArviZ that compiles one small function of its own, whatever we do.
    import pymc  # noqa: F401

    event.register("numba:run_pass", NumbaPasses())
    warnings.simplefilter("ignore")
    import bayesmse
    from bayesmse.models.builtin import MODELS

    found = {}
    for name in MODELS:
        stock, priors = CASES[name]
        assessment = bayesmse.Assessment(name, priors, draws=20, chains=1, tune=20, retries=0, hindsight=1)
        if name == "schaefer":  # NUTS calls a kernel from C.
            assessment = replace(assessment, method="mcmc")
        bayesmse.assess(f"example:{stock}", assessment, years=2)
        found[name] = sorted(compiled)
        compiled.clear()
    print(json.dumps(found))


if __name__ == "__main__":
    main()
