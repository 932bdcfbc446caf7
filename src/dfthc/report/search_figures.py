"""The figure of the search behind a molecule's one answer."""

from matplotlib.figure import Figure

from dfthc.analysis.confirmation import target_gap
from dfthc.costing.phase_estimation import scaled_normalization, walk_queries
from dfthc.report.drawing import ANSWER, COLOURS, GREY, MILLI, legend, log_scale, panels, signed_log, values
from dfthc.report.results import Molecule, rule_of
from dfthc.report.table import Row, show
from dfthc.tables.rows import shape_and_widths
from dfthc.tables.statuses import FitStatus

# The squares are smaller, so that both show where the checks agree.
_BY_DMRG: Row = {"color": COLOURS[0], "marker": "o", "ms": 5.5}
_BY_CCSD_T: Row = {"color": COLOURS[1], "marker": "s", "ms": 2.8}
# The stage of a restart, the column of its error, the label and the look.
_SERIES: tuple[tuple[str, str, str, Row], ...] = (
    ("search", "eps_target_estimate", "exploring: estimate in the DMRG state", _BY_DMRG | {"mfc": "none"}),
    ("search", "eps_corr_estimate", "exploring: estimate of CCSD(T)", _BY_CCSD_T | {"mfc": "none"}),
    ("confirm", "eps_dmrg", "confirming: DMRG", _BY_DMRG),
    ("confirm", "eps_corr", "confirming: CCSD(T)", _BY_CCSD_T),
)


def has_search(molecule: Molecule) -> bool:
    """Whether its leading row is the end of a search that checked its own restarts."""
    return bool(molecule.priced and molecule["search"]) and rule_of(molecule.leading).has_own_checks


def errors_of_the_search(figure: Figure, molecule: Molecule) -> None:
    """Each restart's error under each check, against what it would cost at the answer's σ_PEA."""
    (axes,) = panels(figure, height=4.5)
    answer = molecule.leading
    restarts = [row | {"toffolis": _toffolis(molecule, row)} for row in molecule["search"]]
    for stage, column, label, look in _SERIES:
        if rows := [row for row in restarts if row["stage"] == stage and None not in (row[column], row["toffolis"])]:
            axes.plot(values(rows, "toffolis"), values(rows, column, MILLI), ls="", label=label, **look)
    error = answer["eps_dmrg" if answer["metric"] == "eps_target" else "eps_corr"]
    label = f"{answer['rule']}: {show(answer['total_toffolis'], 'sci')}"
    axes.plot(answer["total_toffolis"], MILLI * error, label=label, **ANSWER)
    budget = MILLI * answer["eps_chem"]
    for sign in (-1, 1):
        axes.axhline(sign * budget, color=GREY, ls="--", lw=0.9, label=f"budget, ±{budget:g} mHa")
    signed_log(axes, "y", budget, 1.4 * max(budget, *map(abs, axes.dataLim.intervaly)), linear_decades=1.5)
    axes.set(xlabel="Toffolis for one run", ylabel="Error of the fit (mHa)")
    log_scale(axes, "x")
    legend(figure, columns=2)


def _toffolis(molecule: Molecule, restart: Row) -> int | None:
    if restart["status"] != FitStatus.OK or not (lambda_eff := target_gap(restart)[1]):
        return None
    if (step := molecule.settings.cost.step(molecule.orbitals, *shape_and_widths(restart))) is None:
        return None
    slope, _ = scaled_normalization(lambda_eff, None, step.lambda_factor)
    return step.toffolis * walk_queries(slope, molecule.leading["sigma_pea"])
