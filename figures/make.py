"""Remake the manual's figures."""

from pathlib import Path

import pdcontrol
from pdcontrol.analyses.paths.figures import paths
from pdcontrol.report.style import styled

FOLDER = Path(__file__).parent


def make(folder=FOLDER):
    with styled():
        napa = pdcontrol.solve("napa").to_frame("paths")
        paths(napa, ["vectors", "treatment"], ["1", "2"]).savefig(folder / "napa-paths.png")
        vineyard = pdcontrol.simulate("finger-lakes", ["none", "ImNS"], runs=1, map_months=[120, 360])
        vineyard.plot("maps").savefig(folder / "finger-lakes-maps.png")


if __name__ == "__main__":
    make()
