"""Make the manual's pictures again, from the reports of its own examples.

Run the commands of the README and of the tutorials on priors, ages and rules in one folder. Then give that
folder to this script, which needs Chromium.
"""

import base64
import re
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
# By the picture's name: the output folder, and how the figure's caption starts.
FIGURES = {
    "snapper-priors": ("priors", "Change in the ABC"),
    "flounder-survey": ("catch-at-age", "Abundance indices"),
    "flounder-hindsight-catch-at-age": ("catch-at-age", "Hindsight"),
    "flounder-hindsight-state-space": ("state-space", "Hindsight"),
    "flounder-survival": ("state-space", "Errors in log survival"),
    "replay": ("past", "Each rule"),
}
# By the picture's name: the output folder, and the height in pixels of the top of its report.
SCREENS = {"report": ("out/bluefin", 1150), "rules": ("rules", 1060)}


def main(results: Path) -> None:
    for name, (folder, caption) in FIGURES.items():
        page = (results / folder / "report.html").read_text("utf-8")
        (picture,) = re.findall(rf'<img alt="{caption}[^"]*" src="data:image/png;base64,([^"]+)"', page)
        (HERE / f"{name}.png").write_bytes(base64.b64decode(picture))
    for name, (folder, height) in SCREENS.items():
        options = ["--headless", "--no-sandbox", "--hide-scrollbars", f"--window-size=1000,{height}"]
        address = (results / folder / "report.html").resolve().as_uri()
        subprocess.run(["chromium", *options, f"--screenshot={HERE / name}.png", address], check=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
