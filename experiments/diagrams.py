"""Draw Figure 1 of Wilberg et al.'s (2015) chapter 1, and that of chapter 4, into docs/pictures/."""

from pathlib import Path

import numpy as np

import bayesmse as bm
from bayesmse.mse.streams import Streams
from bayesmse.report.style import panels, style
from bayesmse.rules.builtin import RULES


def advice(rule, status=1.0):
    return rule(bm.Forecast(2000, np.ones(1), b_bmsy=np.full(1, status)), bm.read_data("example:snapper"))


def main():
    figure, (threshold, buffer, errors) = panels(3, 3, 2.8)
    status, risks = np.linspace(0, 1.5, 61), np.linspace(0.01, 0.5, 50)
    threshold.plot(
        status, [np.fmax(advice(RULES["mid-atlantic-2011"](cv=1.0), one).pstar, 0) for one in status]
    )
    threshold.set(xlabel="Estimated S/S_MSY", ylabel="Target P*")
    for cv in (0.38, 0.7, 1.0):
        buffer.plot(risks, [advice(bm.PStar(pstar=risk, cv=cv)).catch for risk in risks], label=f"CV {cv:g}")
    buffer.set(xlabel="Target P*", ylabel="ABC/OFL")
    truth = Streams(1, [0]).lognormal("stock", 40, 0.3, 0.97)[0]
    errors.plot(truth, "k", label="true")
    for phi in (0, 0.9):
        errors.plot(truth * Streams(1, [0]).lognormal("error", 40, 0.3, phi)[0], lw=1, label=f"φ {phi:g}")
    errors.set(xlabel="Year", ylabel="Biomass and its estimates", ylim=(0, None))
    buffer.legend(), errors.legend()
    figure.savefig(Path(__file__).parents[1] / "docs" / "pictures" / "wilberg-diagrams.png", dpi=100)


if __name__ == "__main__":
    with style():
        main()
