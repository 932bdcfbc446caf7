"""Draws ideas.svg, the figure of ideas.md. Run it as `python docs/draw_ideas.py [OUT]`."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from dfthc.costing.published import published_table
from dfthc.report.drawing import COLOURS, GREY, INK

BLUE, ORANGE, GREEN = COLOURS[:3]
STYLE = {"font.size": 10, "svg.hashsalt": "dfthc", "svg.fonttype": "path", "mathtext.default": "regular"}


def draw_amplification(axes: Axes) -> None:
    """The same error in the phase, at two places on the cosine. Λ and the gap are the paper's, for FeMoco-54."""
    femoco = published_table("resources").set_index("molecule").loc["femoco54"]
    norm, gap = femoco["lambda_sos"], femoco["e_gap"]

    def energy(phase: np.ndarray) -> np.ndarray:
        return norm * (1 + np.cos(phase))

    phases = np.linspace(0, np.pi, 200)
    axes.plot(phases, energy(phases), color=INK)
    for centre, colour in ((np.pi / 2, ORANGE), (np.arccos(gap / norm - 1), BLUE)):
        band = np.linspace(centre - 0.08, centre + 0.08, 9)
        axes.fill_between(band, 0, energy(band), color=colour, alpha=0.35, linewidth=0)
        axes.fill_betweenx(energy(band), 0, band, color=colour, alpha=0.35, linewidth=0)
    axes.text(
        1.75, 1.05 * norm, "On the steep part, an error\nin the phase is a large\nerror in the energy", color=ORANGE
    )
    axes.text(0.08, 0.2 * norm, "Near the bottom,\nthe same error\nis a small one", color=BLUE)
    axes.set(xlim=(0, np.pi), ylim=(0, 2.05 * norm), xlabel="Phase θ of the walk", ylabel="Energy")
    axes.set_xticks([0, np.pi / 2, np.pi], ["0", "π/2", "π"])
    axes.set_yticks([0, gap, 2 * norm], ["$E_{SOS}$", "$E_{ground}$", "$E_{SOS}$ + 2Λ"])
    axes.get_yticklabels()[0].set_verticalalignment("top")
    axes.get_yticklabels()[1].set_verticalalignment("bottom")
    axes.spines[["top", "right"]].set_visible(False)


def draw_shape(axes: Axes) -> None:
    """The two tables of the shape (3, 4, 2), with a cell for each stored number."""
    orbitals, ranks, bases, copies = 8, 3, 4, 2
    for rank in range(ranks):
        top = -rank * (bases + 1)
        for left, columns, colour in ((0, orbitals, BLUE), (orbitals + 3, copies, GREEN)):
            for row, column in np.ndindex(bases, columns):
                cell = (left + column, top - row - 1)
                axes.add_patch(Rectangle(cell, 1, 1, facecolor=colour, alpha=0.55, edgecolor="white"))
        axes.text(-0.5, top - bases / 2, f"Set {rank + 1}:\nB orbitals", ha="right", va="center")
    axes.text(orbitals / 2, 0.4, "Orbitals: N − 1\nangles in a row", ha="center", color=BLUE)
    axes.text(orbitals + 3 + copies / 2, 0.4, "Weights: a column\nfor each square", ha="center", color=GREEN)
    axes.text(5, -15.5, f"The shape (R, B, C) = ({ranks}, {bases}, {copies})", ha="center", va="center")
    axes.set(xlim=(-5, 16), ylim=(-16, 2.8), aspect="equal")
    axes.axis("off")


def draw_errors(axes: Axes) -> None:
    """A sketch, not to scale."""
    links = (
        ("Energy that\nis measured", "Phase estimation:\nrandom, $σ_{PEA}$", BLUE),
        ("True energy of\nthe encoded H′", "Energy offset:\nmeasured, so you add it", GREY),
        ("Corrected\nenergy", "The offset's\nuncertainty", ORANGE),
        ("True energy\nof the exact H", "", ""),
    )
    for place, (energy, error, colour) in enumerate(links):
        box = {"boxstyle": "round,pad=0.5", "facecolor": "white", "edgecolor": INK}
        axes.text(place, 0, energy, ha="center", va="center", bbox=box)
        if error:
            arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 2}
            axes.annotate("", (place + 0.75, 0), (place + 0.25, 0), arrowprops=arrow)
            axes.text(place + 0.5, 0.5, error, ha="center", color=colour)
    budget = "The two coloured parts share the budget:  $σ_{PEA}$ + uncertainty ≤ 1.6 mHa"
    axes.text(1.5, -0.95, budget, ha="center")
    axes.set(xlim=(-0.25, 3.25), ylim=(-1.1, 1.35))
    axes.axis("off")


def main(path: Path) -> None:
    with plt.rc_context(STYLE):
        figure = plt.figure(figsize=(9, 5.6), layout="constrained")
        upper, lower = figure.subfigures(2, 1, height_ratios=[2.1, 1])
        left, right = upper.subfigures(1, 2, width_ratios=[1.25, 1])
        for panel, draw, title in (
            (left, draw_amplification, "a   Spectrum amplification"),
            (right, draw_shape, "b   What the circuit stores"),
            (lower, draw_errors, "c   From the measured energy to the true one"),
        ):
            panel.suptitle(title, x=0.01, ha="left", fontweight="bold", fontsize=11)
            draw(panel.subplots())
        figure.savefig(path, metadata={"Date": None} if path.suffix == ".svg" else None)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("ideas.svg"))
