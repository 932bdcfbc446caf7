"""Figures of what a molecule's answer can trade: physical qubits for hours, and logical qubits for Toffolis."""

from dataclasses import asdict, fields

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dfthc.circuit.counting.run import control_qubits
from dfthc.costing.block_encoding import qubit_front
from dfthc.costing.hardware import HARDWARE, Hardware, hardware_model
from dfthc.costing.models import COST_MODELS
from dfthc.costing.step import PAPERS_PACE, Pace
from dfthc.costing.surface_code import PhysicalCost
from dfthc.costing.whole_algorithm import hardware_for_confidence
from dfthc.errors import DfthcError
from dfthc.report.drawing import ANSWER, COLOURS, GREY, INK, MARKERS, legend, log_scale, panels
from dfthc.report.results import Molecule
from dfthc.report.table import Row, show
from dfthc.tables.rows import shape_and_widths


def qubits_against_hours(figure: Figure, molecule: Molecule) -> None:
    """The layouts of each hardware model for the leading row: of one run, and of the whole algorithm if it has one."""
    (axes,) = panels(figure, height=4.3)
    row, machine = molecule.leading, molecule.settings.cost.machine
    dotted: Row = {"ls": ":", "mfc": "white"}
    circuits = {"one run": (machine, "", row["total_toffolis"], _pace(molecule, row["logical_qubits"]), dotted)}
    if row["whole_toffolis"]:
        tightened = hardware_for_confidence(machine, row["confidence"])
        pace = _pace(molecule, row["whole_logical_qubits"] - control_qubits(row["run_queries"]))
        circuits["whole algorithm"] = (tightened, "whole_", row["whole_toffolis"], pace, {})
    for kind, (settings, prefix, toffolis, pace, look) in circuits.items():
        for name, colour, marker in zip(HARDWARE, COLOURS, MARKERS, strict=False):
            if front := _front(name, settings, row[f"{prefix}logical_qubits"], toffolis, pace):
                points = [one.hours for one in front], [one.physical_qubits for one in front]
                axes.plot(*points, color=colour, marker=marker, label=f"{name}, {kind}", **look)
        axes.plot(row[f"{prefix}hours"], row[f"{prefix}physical_qubits"], label=f"{row['rule']}, as priced", **ANSWER)
    axes.set(xlabel="Hours", ylabel="Physical qubits")
    for which in "xy":
        log_scale(axes, which)
    legend(figure, columns=2)


def _pace(molecule: Molecule, step_qubits: int) -> Pace:
    """That of the leading row's step, which the row names only by its qubits."""
    if not has_qubit_front(molecule):
        return PAPERS_PACE
    front = qubit_front(molecule.orbitals, *shape_and_widths(molecule.leading))
    return min(front, key=lambda step: abs(step.logical_qubits - step_qubits)).pace


def _front(name: str, like: Hardware, logical_qubits: int, toffolis: int, pace: Pace) -> list[PhysicalCost]:
    """Empty for a model that is not installed, or that cannot run the circuit with these physical qubits."""
    settings = {field.name: asdict(like)[field.name] for field in fields(Hardware)}
    try:
        return hardware_model(name, **settings).front(logical_qubits, toffolis, pace)
    except DfthcError:
        return []


def has_qubit_front(molecule: Molecule) -> bool:
    """Whether its leading row was priced by a circuit that can trade qubits for Toffolis."""
    return bool(molecule.priced) and COST_MODELS[molecule.leading["cost_model"]].limits_qubits


def circuit_front(figure: Figure, molecule: Molecule) -> None:
    """A step's Toffolis against its logical qubits, for the factors of the leading row."""
    (axes,) = panels(figure)
    row = molecule.leading
    front = qubit_front(molecule.orbitals, *shape_and_widths(row))[::-1]
    points = [step.logical_qubits for step in front], [step.toffolis for step in front]
    axes.plot(*points, color=COLOURS[0], marker=".", drawstyle="steps-post", label="the compiled circuit")
    label = f"{row['rule']}: {show(row['step_toffolis'], 'count')}"
    axes.plot(row["logical_qubits"], row["step_toffolis"], label=label, **ANSWER)
    by_paper = row["arxiv_logical_qubits"], row["arxiv_step_toffolis"]
    axes.plot(*by_paper, ls="", marker="s", color=GREY, mfc="white", label="our factors, the paper's count")
    if row["max_qubits"]:
        axes.axvline(row["max_qubits"], color=INK, ls=":", label="cost.max_qubits")
    axes.set(xlabel="Logical qubits", ylabel="Toffolis a step")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    log_scale(axes, "y")
    legend(figure, columns=2)
