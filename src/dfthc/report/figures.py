"""Every figure of `results/figures/`: its name, its caption, and when a campaign has the data for it."""

import gc
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from matplotlib import style
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from dfthc.report import cost_figures, fit_figures, machine_figures, search_figures
from dfthc.report.drawing import STYLE, plain, save
from dfthc.report.fonts import small_family
from dfthc.report.results import Molecule

_SIGNED = "The error's axis is linear inside the green band, and logarithmic outside it."
_FRONT = (
    "A large marker is a rule's answer, at its cost in the resource table; it is hollow if the rule is not met. A "
    "small point is a setting, priced at its mean λ_eff and `cost.sigma_pea`, and at the config's bit widths if it is "
    "not rounded. The star has its own σ_PEA and gap, so a line joins it to its setting's point."
)

# By name: the drawing, the rows that it needs, its title and its caption.
_OF_A_MOLECULE: dict[str, tuple[Callable[[Figure, Molecule], None], Callable[[Molecule], object], str, str]] = {
    "search": (
        search_figures.errors_of_the_search,
        search_figures.has_search,
        "The search for the answer",
        "Each restart's energy offset, less Hartree-Fock's part, with its uncertainty. It is drawn at its cost with "
        "the answer's σ_PEA. A setting is an answer only if the root mean square of its points is within the cap. The "
        "star is the priced restart. The vertical axis is linear within the cap, and logarithmic beyond.",
    ),
    "cost_vs_accuracy": (
        search_figures.cost_against_accuracy,
        search_figures.has_search,
        "Cost against accuracy",
        "The cheapest of the restarts at hand, for each error budget. The line ends where their offsets are too "
        "uncertain. A run with another `eps_chem` starts from these restarts, and fits more only where that pays.",
    ),
    "qubits_vs_hours": (
        machine_figures.qubits_against_hours,
        lambda molecule: molecule.priced,
        "Physical qubits against hours",
        "Each line is a hardware model's choice of layouts for the same circuit, at the config's error rate and "
        "times. A star is the layout in the resource table. A model is missing if it is not installed, or cannot run "
        "the circuit at that error rate.",
    ),
    "circuit_front": (
        machine_figures.circuit_front,
        machine_figures.has_qubit_front,
        "Toffolis against qubits in the compiled circuit",
        "Every point is a circuit for the same factors. `cost.max_qubits` chooses among them, and needs no new fit.",
    ),
    "error_vs_rank": (
        fit_figures.error_against_rank,
        Molecule.validated,
        "Error against rank",
        "A point is a restart that CCSD(T) validated. A rule that judges a single fit chooses within the band. "
        f"{_SIGNED}",
    ),
    "cost_vs_error": (
        cost_figures.cost_against_error,
        lambda molecule: molecule["fronts"] or molecule.priced,
        "Cost against error",
        f"{_FRONT} A rule's error is the one that it selected on, over its setting's restarts or of its one fit. The "
        "front leaves out settings with too many failures.",
    ),
    "toffolis_vs_qubits": (
        cost_figures.toffolis_against_qubits,
        lambda molecule: molecule["fronts"] or molecule.priced,
        "Toffolis against qubits",
        f"{_FRONT} The front is over settings whose error is within `selection.family_mean`.",
    ),
    "target_vs_corr": (
        fit_figures.target_against_corr,
        fit_figures.with_both_errors,
        "The target state's error",
        "Each restart's first-order error in the DMRG state, against its error by CCSD(T). Far from the diagonal, "
        "CCSD(T) says little of the state that phase estimation targets. Both axes are logarithmic away from zero.",
    ),
    "step_breakdown": (
        cost_figures.step_breakdown,
        lambda molecule: molecule.priced,
        "One step of the walk",
        "Where the Toffolis go. A hatched bar is this project's count at the paper's shape and bit widths.",
    ),
    "gap_scan": (
        fit_figures.gap_scan,
        lambda molecule: molecule.validated("gap_scan"),
        "The scan over E_reg",
        "The loss penalizes a gap above E_reg. A vertical line is the exact Hamiltonian's CCSD(T) energy less its "
        f"spin-free bound in the sector; a fit passes it only by differing from that Hamiltonian. {_SIGNED}",
    ),
    "robust_statistics": (
        fit_figures.robust_statistics,
        lambda molecule: any(row["validated"] for row in molecule["statistics"]),
        "Statistics over restarts",
        "Bars are 95% intervals, and lines are fits along a family. A hollow point has too few restarts to judge. "
        "The robust rules need a mean inside the band, and a spread under the dotted line.",
    ),
    "bit_scan": (
        fit_figures.bit_scans,
        lambda molecule: molecule.validated("bit_scan"),
        "Bit scans",
        "Top: the mean change in ε_corr under randomized rounding, with its standard error. Bottom: its root mean "
        "square, and the fitted line, which halves with each bit. Roundings whose validation failed are not drawn.",
    ),
    "convergence": (
        fit_figures.convergence,
        lambda molecule: molecule["convergence"],
        "Convergence",
        "The residual and Λ along the first restart of each shape.",
    ),
}


@dataclass(frozen=True)
class Chart:
    """A figure that can be drawn. `stem` is its file's name, and `molecule` is None if it is of the whole campaign."""

    stem: str
    title: str
    caption: str
    draw: Callable[[Figure], None]
    molecule: Molecule | None = None


def charts(molecules: Sequence[Molecule]) -> list[Chart]:
    """The headline and the scaling, and those of each molecule's figures that it has data for."""
    found = [
        Chart(
            "headline",
            "Toffolis by rule",
            "All bars are in the one count that the axis names. A bar under one of the paper's also has its σ_PEA, "
            "which is 1 mHa, or 1.4 for robust rules. The rule recommended subtracts its whole error, which the paper "
            "does not. Our gap is always that of a variational energy. A pale bar has a caveat, which the tables give.",
            partial(cost_figures.headline, molecules=molecules),
        ),
        Chart(
            "scaling",
            "Scaling with the number of orbitals",
            "Hollow points are Table V's, and the dashed line is this project's fit through them. Ours are each "
            "molecule's first rule that is met, in the paper's count; they get a line from three sizes up.",
            partial(cost_figures.scaling, molecules=molecules),
        ),
    ]
    for molecule in molecules:
        for name, (draw, has_data, title, caption) in _OF_A_MOLECULE.items():
            if has_data(molecule):
                found.append(
                    Chart(f"{name}-{molecule.name}", title, caption, partial(_titled, draw, molecule), molecule)
                )
    return found


def write_figures(molecules: Sequence[Molecule], folder: Path) -> None:
    """Write each of `charts` as SVG and PDF, whatever the user's Matplotlib settings."""
    with (
        style.context(["default", STYLE, {"font.family": small_family()}]),
        warnings.catch_warnings(),
        _rare_collections(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a label may be in any script
        for chart in charts(molecules):
            figure = Figure(layout="constrained", dpi=72)
            FigureCanvasSVG(figure)  # so that the layout measures text as the files do, and shares their caches
            chart.draw(figure)
            save(figure, folder / chart.stem)


@contextmanager
def _rare_collections() -> Iterator[None]:
    """A figure is many small objects that live until it is saved, which Python would search for garbage in vain."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _titled(draw: Callable[[Figure, Molecule], None], molecule: Molecule, figure: Figure) -> None:
    draw(figure, molecule)
    plain(figure.suptitle(cost_figures.short_label(molecule), x=0.01, ha="left", size=9.5, weight="bold"))
