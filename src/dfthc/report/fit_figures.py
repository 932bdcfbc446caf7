"""Figures of one molecule's fits: their errors, statistics, scans and convergence."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dfthc.analysis.bit_widths import KINDS, fit_scaling
from dfthc.report.drawing import (
    BAND,
    COLOURS,
    EPS_CORR,
    GREY,
    INK,
    MARKERS,
    MILLI,
    RANK,
    by_family,
    crop,
    legend,
    log_scale,
    panels,
    rank_of,
    signed_log,
    values,
)
from dfthc.report.results import Molecule
from dfthc.report.table import Row
from dfthc.tables.rows import grouped
from dfthc.tables.schemas import BIT_SCAN
from dfthc.tables.statuses import FitStatus

_STATISTICS = {
    "eps_corr_mean": (rf"Mean {EPS_CORR}", MILLI),
    "eps_corr_std": (r"$\sigma_{corr}$ (mHa)", MILLI),
    "eps_fro_mean": (r"$\epsilon_{fro}$ (Ha)", 1.0),
    "lambda_sos_mean": ("Λ (Ha)", 1.0),
    "e_gap_mean": (r"$E_{gap}$ (Ha)", 1.0),
    "lambda_eff_mean": (r"$\lambda_{eff}$ (Ha)", 1.0),
}


def error_against_rank(figure: Figure, molecule: Molecule) -> None:
    """Every validated restart's ε_corr, with the thresholds."""
    (axes,) = panels(figure, height=4.3)
    for series in by_family(molecule, molecule.validated()):
        ranks, errors = list(map(rank_of, series.rows)), values(series.rows, "eps_corr", MILLI)
        axes.plot(ranks, errors, ls="", ms=3.5, alpha=0.75, label=series.label, **series.look)
    chosen = [fit for row in molecule.priced if (fit := molecule.fit_at(row["path"]))]
    _ring(axes, list(map(rank_of, chosen)), values(chosen, "eps_corr", MILLI))
    _error_axis(axes, molecule, molecule.settings.selection.eps_corr)
    axes.set(xlabel=RANK, ylabel=EPS_CORR)
    log_scale(axes, "x")
    legend(figure)


def robust_statistics(figure: Figure, molecule: Molecule) -> None:
    """Means and spreads over restarts against rank, with their intervals and trends."""
    all_axes, limits = panels(figure, 3, 2, height=7.0), molecule.settings.selection
    for axes, (quantity, (label, scale)) in zip(all_axes, _STATISTICS.items(), strict=True):
        for series in by_family(molecule, molecule["statistics"]):
            ranks = np.array(list(map(rank_of, series.rows)))
            middle, low, high = (values(series.rows, quantity + end, scale) for end in ("", "_low", "_high"))
            # A normal interval from a few restarts can reach below zero, where a logarithmic axis cannot follow.
            low = np.where(low > 0, low, middle) if quantity == "eps_fro_mean" else low
            axes.vlines(ranks, low, high, color=series.look["color"], lw=0.8, alpha=0.5)
            enough = ~values(series.rows, "too_few").astype(bool)
            axes.plot(ranks[enough], middle[enough], ls="", label=series.label, **series.look)
            axes.plot(ranks[~enough], middle[~enough], ls="", mfc="white", **series.look)
            for trend in molecule["rank_fits"]:
                if (trend["family"], trend["quantity"]) == (series.label, quantity):
                    sizes = np.linspace(ranks.min(), ranks.max(), 20)
                    line = trend["intercept"] + trend["slope"] * sizes
                    axes.plot(
                        sizes,
                        scale * (np.exp(line) if trend["form"] == "exponential" else line),
                        color=series.look["color"],
                    )
        axes.set_ylabel(label)
        log_scale(axes, "x")
        if not quantity.startswith("eps"):
            crop(axes, values(molecule["statistics"], quantity))
    means, spreads, residuals = all_axes[:3]
    _error_axis(means, molecule, limits.mean_corr)
    spreads.axhline(MILLI * limits.sigma_corr, color=INK, ls=":", label=f"spread of {MILLI * limits.sigma_corr:g} mHa")
    for axes in (spreads, residuals):
        log_scale(axes, "y")
    for axes in all_axes[-2:]:
        axes.set_xlabel(RANK)
    legend(figure, 4)


def bit_scans(figure: Figure, molecule: Molecule) -> None:
    """The change in ε_corr under randomized rounding, and its fit to 2^−b."""
    all_axes = panels(figure, 2, 2, height=5.2)
    for kind, means, spreads in zip(KINDS, all_axes[:2], all_axes[2:], strict=True):
        scans = grouped((row for row in molecule["bit_scan"] if row["kind"] == kind), "path")
        for place, ((path,), samples) in enumerate(scans.items()):
            rules = [row for row in molecule.priced if row["path"] == path]
            look: Row = {"color": COLOURS[place % len(COLOURS)], "marker": MARKERS[place % len(MARKERS)], "ls": ""}
            label = " and ".join(row["rule"] for row in rules) or "another fit"
            widths = grouped((row for row in samples if row["status"] == FitStatus.OK), "bits")
            bits, changes = [key[0] for key in widths], [values(rows, "eps_trunc", MILLI) for rows in widths.values()]
            errors = [np.std(change, ddof=1) / np.sqrt(len(change)) if len(change) > 1 else 0 for change in changes]
            means.errorbar(np.add(bits, 0.06 * place), [np.mean(change) for change in changes], errors, **look)
            spreads.plot(bits, [np.sqrt(np.mean(change**2)) for change in changes], label=label, **look)
            if scaling := fit_scaling([BIT_SCAN.pick(row) for row in samples]):
                taken = [row[kind] for row in rules if row["bits_from"] == "scan"]
                ends = [min(bits + taken), max(bits + taken)]
                spreads.plot(ends, [MILLI * scaling.sigma(end) for end in ends], color=look["color"])
                _ring(spreads, taken, [MILLI * scaling.sigma(width) for width in taken], "width taken")
        means.axhline(0, color=GREY, lw=0.8)
        chemical = MILLI * molecule.settings.selection.eps_chem
        spreads.axhline(chemical, color=GREY, ls="--", label=f"budget, {chemical:g} mHa")
        spreads.set_xlabel(rf"$b_{{{kind[2:]}}}$ (bits)")
        means.set_title("Weights" if kind == "b_coeff" else "Givens angles")
        means.sharex(spreads)
        spreads.autoscale(axis="x")
        spreads.xaxis.set_major_locator(MaxNLocator(integer=True))
        log_scale(spreads, "y")
    all_axes[0].set_ylabel(f"Mean change in {EPS_CORR}")
    all_axes[2].set_ylabel(r"$\sigma_{trunc}$ (mHa)")
    legend(figure, 4)


def gap_scan(figure: Figure, molecule: Molecule) -> None:
    """The gap and the error of fits over E_reg."""
    (axes,) = panels(figure)
    scans = sorted(grouped(molecule.validated("gap_scan"), "e_reg").items(), key=lambda item: item[0][0] or 0)
    for place, ((e_reg,), rows) in enumerate(scans):
        look: Row = {"color": COLOURS[place % len(COLOURS)], "marker": MARKERS[place % len(MARKERS)], "ls": ""}
        label = None if e_reg is None else f"E_reg = {e_reg:.3g} Ha"
        axes.plot(values(rows, "e_gap_ccsdt"), values(rows, "eps_corr", MILLI), label=label, **look)
    best = molecule["gap_estimates"]
    _ring(axes, values(best, "e_gap_ccsdt"), values(best, "eps_corr", MILLI), "smallest gap")
    for bound in molecule["bounds"]:
        if None not in (bound["e_sos_sector"], molecule.about["e_corr"]):
            gap = molecule.about["e_scf"] + molecule.about["e_corr"] - bound["e_sos_sector"]
            axes.axvline(gap, color=INK, label="gap to the spin-free bound")
            axes.autoscale(axis="x")
    _error_axis(axes, molecule, molecule.settings.selection.eps_corr)
    axes.set(xlabel=r"$E_{gap}$ by CCSD(T) (Ha)", ylabel=EPS_CORR)
    legend(figure)


def convergence(figure: Figure, molecule: Molecule) -> None:
    """The residual and Λ along the first restart of each shape."""
    residual, norm = panels(figure, 1, 2, height=3.7)
    for series in by_family(molecule, molecule["convergence"]):
        for course in grouped(series.rows, "trial").values():
            for axes, name in ((residual, "eps_fro"), (norm, "lambda_sos")):
                look = {"color": series.look["color"], "lw": 0.9, "alpha": 0.85, "label": series.label}
                axes.plot(values(course, "step"), values(course, name), **look)
    residual.set(xlabel="Step", ylabel=r"$\epsilon_{fro}$ (Ha)")
    norm.set(xlabel="Step", ylabel="Λ (Ha)")
    for axes in (residual, norm):
        log_scale(axes, "y")
    legend(figure, 5)


def with_both_errors(molecule: Molecule) -> list[Row]:
    """The restarts that have ε_corr and ε_target."""
    return [fit for fit in molecule.validated() if fit["eps_target"] is not None]


def target_against_corr(figure: Figure, molecule: Molecule) -> None:
    """Whether CCSD(T) predicts the error in the state that phase estimation targets."""
    (axes,) = panels(figure, height=4.6)
    fits, limits = with_both_errors(molecule), molecule.settings.selection
    for series in by_family(molecule, fits):
        errors = (values(series.rows, name, MILLI) for name in ("eps_corr", "eps_target"))
        axes.plot(*errors, ls="", ms=3.5, alpha=0.75, label=series.label, **series.look)
    checked = [row for row in molecule.priced if None not in (row["eps_dmrg"], row["eps_corr"])]
    _ring(
        axes, values(checked, "eps_corr", MILLI), values(checked, "eps_dmrg", MILLI), "a chosen fit, after DMRG sweeps"
    )
    width, height = MILLI * limits.eps_corr, MILLI * limits.eps_target
    axes.fill_between([-width, width], -height, height, color=BAND, lw=0, zorder=0, label="within both thresholds")
    reach = 1.3 * float(np.abs(axes.dataLim.extents).max())
    axes.plot([-reach, reach], [-reach, reach], color=GREY, lw=0.8, label="equal")
    for which in "xy":
        signed_log(axes, which, width, reach)
    axes.set(xlabel=r"$\epsilon_{corr}$, by CCSD(T) (mHa)", ylabel=r"$\epsilon_{target}$, in the DMRG state (mHa)")
    legend(figure)


def _ring(axes: Axes, x: list | np.ndarray, y: list | np.ndarray, label: str = "chosen by a rule") -> None:
    if len(x):
        axes.plot(x, y, ls="", marker="o", ms=11, mfc="none", mec=INK, mew=1.2, label=label)


def _error_axis(axes: Axes, molecule: Molecule, threshold: float) -> None:
    """The band that passes, and the whole budget."""
    band, budget = MILLI * threshold, MILLI * molecule.settings.selection.eps_chem
    axes.axhspan(-band, band, color=BAND, lw=0, zorder=0, label=f"threshold, ±{band:g} mHa")
    for sign in (-1, 1):
        axes.axhline(sign * budget, color=GREY, ls="--", lw=0.9, label=f"budget, ±{budget:g} mHa")
    signed_log(axes, "y", band, 1.4 * max(budget, band, *np.abs(axes.dataLim.intervaly)))
