import os
import shutil
import subprocess

import pytest
from chromium import Browser

import bayesmse
from bayesmse.rules.horizon import Horizon
from bayesmse.store.result import AssessmentResult, Record


@pytest.fixture(scope="session")
def made_up():
    """Make a result of some invented groups, as a user's own model might give them."""

    def result(groups, model_settings=None):
        return AssessmentResult(
            seed=1,
            groups=groups,
            data=bayesmse.read_data("example:bluefin"),
            data_digest="",
            procedure={"assessment": {"model": model_settings or {}}},
            horizon=Horizon(),
            record=Record("none"),
            model="invented",
            method="mcmc",
            priors={},
            rejected={},
            sampling={},
        )

    return result


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None or os.name != "posix":
        if os.environ.get("CI"):
            pytest.fail("Chromium is not on the PATH")
        pytest.skip("Chromium is not on the PATH")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --remote-debugging-pipe"
    if os.geteuid() == 0:
        flags += " --no-sandbox"
    profile = f"--user-data-dir={tmp_path_factory.mktemp('profile')}"
    # Chromium reads commands from descriptor 3 and answers on 4.
    command = [
        "sh",
        "-c",
        'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1',
        "sh",
        program,
        *flags.split(),
        profile,
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Browser(process)
        finally:
            process.terminate()
