"""Figures of costs. What is published is grey, hollow or hatched, and is named in the legend."""

import textwrap
from collections.abc import Callable, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from dfthc.costing.block_encoding import GROUPS
from dfthc.costing.models import COST_MODELS
from dfthc.report.appendix_tables import power_law, scaling_points
from dfthc.report.comparison import against_paper
from dfthc.report.drawing import (
    ANSWER_COLOUR,
    COLOURS,
    GREY,
    INK,
    MILLI,
    TOFFOLIS,
    by_family,
    crop,
    legend,
    log_scale,
    panels,
    plain,
    tick_label,
    values,
)
from dfthc.report.recount import step_of
from dfthc.report.results import FITTED, RECOMPUTED, Molecule, published_row, rule_of
from dfthc.report.table import Row, show
from dfthc.tables.statuses import MEETS_RULE, ResourceStatus

_QUOTED, _OURS, _FLAWED = "Low et al. 2025 (quoted)", "this campaign (fitted)", "fitted, with a caveat"
_BARS: dict[str, Row] = {
    _QUOTED: {"facecolor": "#e4e7eb", "edgecolor": GREY, "hatch": "///"},
    _OURS: {"facecolor": COLOURS[0], "edgecolor": COLOURS[0]},
    _FLAWED: {"facecolor": "#cfe5f3", "edgecolor": COLOURS[0]},
}
_ANSWER_MARKERS = "sD^vP"
_SCALED = {
    "step_toffolis": "Toffolis a step",
    "lambda_sos": "Λ (Ha)",
    "lambda_eff": r"$\lambda_{eff}$ (Ha)",
    "e_gap": r"$E_{gap}$ (Ha)",
}


def headline(figure: Figure, molecules: Sequence[Molecule]) -> None:
    """Each rule's Toffolis, under the paper's figure where it has one. All are then in the paper's count."""
    priced = [molecule for molecule in molecules if molecule.priced]
    models = {
        "arxiv" if one.is_published and not rule_of(row).is_headline else row["cost_model"]
        for one in priced
        for row in one.priced
    }
    model = min(models) if len(models) == 1 else "arxiv"
    groups = [(molecule, _headline_bars(molecule, model)) for molecule in priced]
    figure.set_size_inches(7.2, 0.8 + sum(0.62 + 0.29 * len(bars) for _, bars in groups))
    if not groups:
        figure.text(0.5, 0.5, "No fit has been priced yet.", ha="center", color=GREY)
        return
    all_axes = figure.subplots(len(groups), squeeze=False, height_ratios=[len(bars) for _, bars in groups])[:, 0]
    for axes, (molecule, bars) in zip(all_axes, groups, strict=True):
        for place, (_, kind, toffolis, text) in enumerate(bars):
            bar = axes.barh(place, toffolis, height=0.7, lw=0.8, label=kind, **_BARS[kind])
            axes.bar_label(bar, [text], padding=4, color=INK)
        axes.set_yticks(range(len(bars)), [bar[0] for bar in bars])
        axes.set(xlim=(0, 1.28 * max(bar[2] for bar in bars)), ylim=(len(bars) - 0.4, -0.6))
        axes.xaxis.set_major_formatter(FuncFormatter(tick_label))
        axes.xaxis.set_major_locator(MaxNLocator(6))
        axes.grid(axis="y", visible=False)
        axes.tick_params(axis="y", length=0)
        plain(axes.set_title(short_label(molecule), loc="left", fontweight="bold"))
    all_axes[-1].set_xlabel(f"Toffolis for one run, by {COST_MODELS[model].label}")
    legend(figure)


def short_label(molecule: Molecule) -> str:
    """What fits in a title."""
    return (
        textwrap.wrap(molecule.label + " ", 60, max_lines=1, placeholder="…")[0]
        if molecule.label.strip()
        else molecule.name
    )


def _headline_bars(molecule: Molecule, model: str) -> list[tuple[str, str, float, str]]:
    def counted(row: Row) -> Row:
        return row if row["cost_model"] == model else {"total_toffolis": row["arxiv_total_toffolis"]}

    bars = [_our_bar(row, counted(row), _is_flawed(row)) for row in molecule.priced if rule_of(row).is_headline]
    others = [row for row in molecule.priced if not rule_of(row).is_headline]
    for is_robust in (False, True):
        rows = [row for row in others if rule_of(row).judges_trial == is_robust]
        for place, row in enumerate(rows):
            ours, quoted = against_paper(molecule, row) or (counted(row), None)
            change = ""
            if quoted:
                theirs = quoted["total_toffolis"]
                if row["status"] in MEETS_RULE:
                    change = f" ({ours['total_toffolis'] / theirs - 1:+z.1%})".replace("-", "−")
                if place == 0:
                    bars.append((f"paper, {'robust' if is_robust else 'best'}", _QUOTED, theirs, show(theirs, "sci")))
            bars.append(_our_bar(row, ours, bool(ours["note"]) if quoted else _is_flawed(row), change))
    return bars


def _is_flawed(row: Row) -> bool:
    return row["status"] != ResourceStatus.OK or not row["within_budget"] or bool(row["outdated"])


def _our_bar(row: Row, priced: Row, is_flawed: bool, change: str = "") -> tuple[str, str, float, str]:
    name = row["rule"] + (" (rule not met)" if row["status"] == ResourceStatus.NEAREST else "")
    toffolis = priced["total_toffolis"]
    return name, _FLAWED if is_flawed else _OURS, toffolis, show(toffolis, "sci") + change


def scaling(figure: Figure, molecules: Sequence[Molecule]) -> None:
    """Table V's quantities against N, with power laws through the paper's points and through ours apart."""
    points = scaling_points(molecules)
    looks: dict[str, Row] = {
        RECOMPUTED: {"color": GREY, "mfc": "white", "marker": "s", "label": _QUOTED},
        FITTED: {"color": COLOURS[0], "marker": "o", "label": _OURS},
    }
    for axes, (quantity, label) in zip(panels(figure, 2, 2, height=5.0), _SCALED.items(), strict=True):
        for place, (source, rows) in enumerate(points.items()):
            colour = looks[source]["color"]
            if rows:
                axes.plot(values(rows, "orbitals"), values(rows, quantity), ls="", **looks[source])
            if law := power_law(rows, quantity):
                ends = np.array([min(row["orbitals"] for row in rows), max(row["orbitals"] for row in rows)])
                axes.plot(ends, law["prefactor"] * ends ** law["exponent"], color=colour, ls="-" if place else "--")
                text = f"exponent {law['exponent']:.2f} ± {law['error']:.2f} ({source})"
                axes.text(0.03, 0.97 - 0.1 * place, text, color=colour, va="top", size=8, transform=axes.transAxes)
        axes.set(xlabel="Orbitals, N", ylabel=label)
        for which in "xy":
            log_scale(axes, which)
    legend(figure)


def cost_against_error(figure: Figure, molecule: Molecule) -> None:
    """Each setting's Toffolis against its error, with the Pareto front."""
    axes = _front(figure, molecule, "eps_corr_rms", MILLI, "front_error", lambda row: rule_of(row).fit_error(row))
    limit = MILLI * molecule.settings.selection.sigma_corr
    axes.axvline(limit, color=INK, ls=":", label=f"robust spread, {limit:g} mHa")
    axes.set_xlabel(r"Root-mean-square $\epsilon_{corr}$ (mHa)")
    log_scale(axes, "x")
    legend(figure)


def toffolis_against_qubits(figure: Figure, molecule: Molecule) -> None:
    """Each setting's Toffolis against its logical qubits, with the Pareto front."""
    axes = _front(figure, molecule, "logical_qubits", 1.0, "front_qubits", lambda row: row["logical_qubits"])
    axes.set_xlabel("Logical qubits")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(figure)


def _front(
    figure: Figure, molecule: Molecule, name: str, scale: float, flag: str, place_of: Callable[[Row], float | None]
) -> Axes:
    """The settings against their column `name`, and each rule's answer at `place_of` its row."""
    (axes,) = panels(figure, height=4.3)
    for series in by_family(molecule, molecule["fronts"]):
        points = values(series.rows, name, scale), values(series.rows, "total_toffolis")
        axes.plot(*points, ls="", label=series.label, **series.look)
    if front := sorted((row for row in molecule["fronts"] if row[flag]), key=lambda row: row[name]):
        look: Row = {"color": INK, "lw": 0.9, "marker": "o", "ms": 9, "mfc": "none", "drawstyle": "steps-post"}
        axes.plot(values(front, name, scale), values(front, "total_toffolis"), label="Pareto front", **look)
    for row, marker in zip(molecule.priced, cycle(_ANSWER_MARKERS)):
        if (place := place_of(row)) is not None:
            _mark_answer(axes, row, scale * place, marker)
            for own in molecule["fronts"] if rule_of(row).is_headline else ():
                if own["trial"] == row["trial"]:
                    ends = [scale * place, scale * own[name]], [row["total_toffolis"], own["total_toffolis"]]
                    label = f"its setting at {MILLI * molecule.settings.cost.sigma_pea:g} mHa"
                    axes.plot(*ends, color=GREY, ls="-.", lw=0.8, label=label)
    axes.set_ylabel(TOFFOLIS)
    log_scale(axes, "y")
    crop(axes, values(molecule["fronts"], "total_toffolis"), keep=values(molecule.priced, "total_toffolis"))
    return axes


def _mark_answer(axes: Axes, row: Row, place: float, marker: str) -> None:
    is_headline, is_met = rule_of(row).is_headline, row["status"] in MEETS_RULE
    axes.plot(
        [place],
        [row["total_toffolis"]],
        ls="",
        marker="*" if is_headline else marker,
        ms=17 if is_headline else 9,
        mec=INK,
        mfc=ANSWER_COLOUR if is_met else "none",
        zorder=4 if is_headline else 3,
        label=f"{row['rule']}: {show(row['total_toffolis'], 'sci')}",
    )


def step_breakdown(figure: Figure, molecule: Molecule) -> None:
    """A step's Toffolis by part of the circuit, for each rule."""
    steps = {row["rule"]: step_of(row, molecule.orbitals, row["cost_model"]) for row in molecule.priced}
    printed = published_row("resources", molecule.name) if molecule.is_published else None
    if printed:
        steps["paper, best\n(recomputed)"] = step_of(printed, molecule.orbitals, molecule.priced[0]["cost_model"])
    (axes,) = panels(figure, height=1.5 + 0.45 * len(steps))
    left = np.zeros(len(steps))
    for group, colour in zip(GROUPS, COLOURS, strict=False):
        toffolis = [step.toffolis_by_group()[group] for step in steps.values()]
        bars = axes.barh(list(steps), toffolis, left=left, height=0.66, color=colour, ec="white", lw=0.5, label=group)
        left = left + toffolis
        if printed:
            bars[-1].set(alpha=0.55, hatch="///")
    axes.bar_label(bars, [show(total, "count") for total in left], padding=4)
    axes.set(xlabel="Toffolis a step", xlim=(0, 1.15 * left.max()), ylim=(len(steps) - 0.4, -0.6))
    axes.grid(axis="y", visible=False)
    axes.tick_params(axis="y", length=0)
    legend(figure)
