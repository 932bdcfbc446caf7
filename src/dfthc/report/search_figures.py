"""The figures of the search behind a molecule's one answer."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from dfthc.costing.phase_estimation import scaled_normalization, walk_queries
from dfthc.report.drawing import ANSWER, COLOURS, GREY, MILLI, legend, log_scale, panels, signed_log, values
from dfthc.report.results import Molecule, rule_of
from dfthc.report.table import Row, show
from dfthc.search.answer import best_answer, is_measured, target_gap
from dfthc.tables.rows import grouped, shape_and_widths


def has_search(molecule: Molecule) -> bool:
    """Whether its leading row is the end of a search that checked its own restarts."""
    return bool(molecule.priced and molecule["search"]) and rule_of(molecule.leading).has_own_checks


def errors_of_the_search(figure: Figure, molecule: Molecule) -> None:
    """Each restart's offset beyond Hartree-Fock's, against what it would cost at the answer's σ_PEA."""
    (axes,) = panels(figure, height=4.5)
    answer = molecule.leading
    restarts = [
        row | {"toffolis": toffolis, "beyond": row["energy_offset"] - row["eps_scf"]}
        for row in molecule["search"]
        if is_measured(row) and (toffolis := _toffolis(molecule, row, answer["sigma_pea"]))
    ]
    for colour, ((method,), rows) in zip(COLOURS, grouped(restarts, "offset_method").items(), strict=False):
        points = values(rows, "toffolis"), values(rows, "beyond", MILLI), values(rows, "offset_uncertainty", MILLI)
        axes.errorbar(*points, ls="", marker="o", ms=4, color=colour, label=f"restarts, by {method}")
    label = f"{answer['rule']}: {show(answer['total_toffolis'], 'sci')}"
    for priced in (row for row in restarts if row["path"] == answer["path"]):
        axes.plot(answer["total_toffolis"], MILLI * priced["beyond"], label=label, **ANSWER)
    cap = MILLI * answer["offset_cap"]
    for sign in (-1, 1):
        axes.axhline(sign * cap, color=GREY, ls="--", lw=0.9, label=f"cap, ±{cap:.2g} mHa")
    signed_log(axes, "y", cap, 1.4 * max(cap, *map(abs, axes.dataLim.intervaly)), linear_decades=1.5)
    axes.set(xlabel="Toffolis for one run", ylabel="Offset beyond Hartree-Fock's (mHa)")
    log_scale(axes, "x")
    legend(figure, columns=2)


def cost_against_accuracy(figure: Figure, molecule: Molecule) -> None:
    """The Toffolis of the best restart at hand, against the error budget."""
    (axes,) = panels(figure)
    answer, settings = molecule.leading, molecule.settings
    points = []
    for eps_chem in answer["eps_chem"] * np.geomspace(0.1, 10, 41):
        goal = replace(settings.cost.goal(settings.selection), eps_chem=eps_chem)
        best = best_answer(molecule["search"], molecule.orbitals, goal)
        if best and not best.misses and (toffolis := _toffolis(molecule, dict(best.restart), min(best.sigma_pea, 0.5))):
            points.append((MILLI * eps_chem, toffolis))
    if points:
        axes.plot(*zip(*points, strict=True), color=COLOURS[0], label="the restarts at hand")
    label = f"{answer['rule']}: {show(answer['total_toffolis'], 'sci')}"
    axes.plot(MILLI * answer["eps_chem"], answer["total_toffolis"], label=label, **ANSWER)
    axes.set(xlabel="Error budget (mHa; 1 kcal/mol is 1.59)", ylabel="Toffolis for one run")
    for which in "xy":
        log_scale(axes, which)
    legend(figure, columns=2)


def _toffolis(molecule: Molecule, restart: Row, sigma_pea: float) -> int | None:
    if (step := molecule.settings.cost.step(molecule.orbitals, *shape_and_widths(restart))) is None:
        return None
    slope, _ = scaled_normalization(target_gap(restart)[1], None, step.lambda_factor)
    return step.toffolis * walk_queries(slope, sigma_pea)
