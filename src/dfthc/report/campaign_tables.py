"""Tables of the campaign alone: statistics, trends, fronts, failures and provenance. Every value is fitted."""

from collections import Counter
from collections.abc import Iterator, Sequence

from dfthc.report.columns import columns
from dfthc.report.results import Molecule
from dfthc.report.table import Column, Row, Table
from dfthc.tables.rows import grouped
from dfthc.tables.statuses import FitStatus

# What a restart was for, by its column `stage`.
_PURPOSES = {"search": "search", "grid": "grid", "gap_scan": "gap scan"}


def statistics(molecules: Sequence[Molecule]) -> Table:
    """A row a molecule and trial."""
    rows = []
    for molecule in molecules:
        least = molecule.settings.selection.min_restarts
        note = f"Too few restarts to judge the mean or the spread: fewer than {least} were validated."
        rows += [row | molecule.mark | {"note": note if row["too_few"] else None} for row in molecule["statistics"]]
    return Table(
        name="statistics",
        title="Statistics over restarts",
        caption="Means and spreads over a shape's validated restarts, with 95% intervals for normally "
        "distributed values. Failed restarts are counted, and left out of the figures. E_gap is from Hartree-Fock.",
        columns=columns(
            "molecule source family shape b_coeff b_rot restarts failed",
            Column("too_few", "Too few", "flag"),
            Column("eps_corr_mean", "Mean ε_corr", "mHa"),
            Column("eps_corr_mean_low", "from", "mHa"),
            Column("eps_corr_mean_high", "to", "mHa"),
            Column("eps_corr_std", "σ_corr", "mHa"),
            Column("eps_corr_std_low", "from", "mHa"),
            Column("eps_corr_std_high", "to", "mHa"),
            Column("eps_target_mean", "Mean ε_target", "mHa"),
            Column("eps_target_std", "σ_target", "mHa"),
            Column("eps_fro_mean", "ε_fro (Ha)", ".4f"),
            Column("lambda_sos_mean", "Λ (Ha)", ".2f"),
            Column("e_gap_mean", "E_gap (Ha)", ".3f"),
            Column("lambda_eff_mean", "λ_eff (Ha)", ".3f"),
        ),
        rows=rows,
    )


def rank_trends(molecules: Sequence[Molecule]) -> Table:
    """The fits against rank."""
    return Table(
        name="rank_trends",
        title="Trends in rank",
        caption="Least squares along each family with three sizes or more, in hartree: y = intercept + slope × x if "
        "linear, and the same for ln y if exponential.",
        columns=columns(
            "molecule source family",
            Column("quantity", "y"),
            Column("variable", "x"),
            Column("form", "Form"),
            Column("points", "Points", "count"),
            Column("intercept", "Intercept", ".4f"),
            Column("slope", "Slope", ".5f"),
            Column("slope_error", "±", ".5f"),
        ),
        rows=[row | molecule.mark for molecule in molecules for row in molecule["rank_fits"]],
        why_empty="A trend needs validated restarts of three sizes in one family of the `grid`.",
    )


def fronts(molecules: Sequence[Molecule]) -> Table:
    """The trials that no other beats."""
    rows = []
    for molecule in molecules:
        on_front = [row | molecule.mark for row in molecule["fronts"] if row["front_error"] or row["front_qubits"]]
        rows += sorted(on_front, key=lambda row: row["total_toffolis"])
    return Table(
        name="fronts",
        title="Pareto fronts",
        caption="Settings that no other beats in both Toffolis and error, or in both Toffolis and qubits. Each is "
        "priced at its mean λ_eff and `cost.sigma_pea`; one without bit widths of its own takes the config's.",
        columns=columns(
            "molecule source shape b_coeff b_rot restarts failed total_toffolis logical_qubits",
            Column("eps_corr_rms", "RMS ε_corr", "mHa"),
            "eps_fro lambda_eff",
            Column("front_error", "Against error", "flag"),
            Column("front_qubits", "Against qubits", "flag"),
        ),
        rows=rows,
        why_empty="The fronts are drawn against the error by CCSD(T), and no setting has enough restarts with one.",
    )


def baselines(molecules: Sequence[Molecule]) -> Table:
    """The earlier methods on the same integrals. A molecule that has none gets a row that says why."""
    rows = []
    for molecule in molecules:
        chosen = [row | molecule.mark for row in molecule["baselines"] if row["chosen"]]
        rows += chosen or [molecule.mark | {"note": _why_no_baseline(molecule)}]
    return Table(
        name="baselines",
        title="Earlier methods",
        caption="Double factorization (DF) at the coarsest threshold that keeps |ε_corr| within `selection.eps_corr`, "
        "and the THC factors that the config names.",
        columns=columns(
            "molecule source method",
            Column("rank", "Rank", "count"),
            Column("one_norm", "λ (Ha)", ".2f"),
            "eps_corr b_coeff b_rot step_toffolis logical_qubits",
        ),
        rows=rows,
    )


def _why_no_baseline(molecule: Molecule) -> str:
    if molecule["baselines"]:
        return "No threshold of DF kept the error by CCSD(T) small enough."
    if molecule.about["e_corr"] is None:
        return f"A baseline is judged by CCSD(T), which is no check here. {molecule.about['cause'] or ''}".strip()
    return (
        "They have not been run. `dfthc run` prices them, unless `baselines.enabled` is false as for `dfthc estimate`."
    )


def restarts_of(molecule: Molecule) -> list[Row]:
    """Every restart once, whichever stages it served."""
    rows = molecule["fits"] + molecule["gap_scan"] + molecule["search"]
    return [same[0] for same in grouped(rows, "trial", "seed").values()]


def failures(molecules: Sequence[Molecule]) -> Table:
    """What did not end in a number, by stage, shape and cause."""
    rows = []
    for molecule in molecules:
        failed = [row for row in _runs(molecule) if row["status"] not in (FitStatus.OK, FitStatus.FITTED)]
        for same in grouped(failed, "stage", "ranks", "bases", "copies", "status", "cause").values():
            seeds = ", ".join(str(row["seed"]) for row in same if row.get("seed") is not None)
            rows.append(same[0] | molecule.mark | {"failed": len(same), "seeds": seeds or None})
    return Table(
        name="failures",
        title="Failed runs",
        caption="A run that failed stays in the data with its status, and never counts as a number.",
        columns=columns(
            "molecule",
            Column("stage", "Stage"),
            "shape status failed",
            Column("seeds", "Seeds"),
            Column("cause", "Cause"),
        ),
        rows=rows,
        why_empty="No run has failed.",
    )


def _runs(molecule: Molecule) -> Iterator[Row]:
    blank = dict.fromkeys(("ranks", "bases", "copies", "cause"))
    yield blank | molecule.about | {"stage": "reference"}
    yield from (row | {"stage": _purpose(row)} for row in restarts_of(molecule))
    for row in molecule["bit_scan"]:
        shape = {name: molecule.fit_at(row["path"]).get(name) for name in ("ranks", "bases", "copies")}
        yield row | shape | {"stage": "bit scan", "cause": f"Rounded to {row['kind']} = {row['bits']}."}
    yield from (row | {"stage": "DMRG"} for row in molecule["dmrg"])
    yield from (blank | row | {"stage": f"{row['method']} baseline"} for row in molecule["baselines"])


def _purpose(restart: Row) -> str:
    stage: str = restart["stage"]
    return _PURPOSES.get(stage, stage)


def provenance(molecule: Molecule) -> dict[str, str]:
    """What a referee needs to find the same input and the same fits again."""
    about, restarts = molecule.about, restarts_of(molecule)

    def distinct(name: str) -> str:
        return ", ".join(sorted({row[name] for row in restarts if row[name]}))

    def energy(name: str) -> str | None:
        return None if about[name] is None else f"{about[name]:.6f} Ha"

    def minutes(name: str) -> float:
        return sum(row[name] or 0 for row in restarts) / 60

    facts = {
        "Integrals": about["origin"],
        "Their SHA-256": about["integrals_sha256"],
        "Size": f"{about['electrons']} electrons in {about['orbitals']} orbitals; reference at 2S = {about['two_s']}",
        "Core energy": energy("core_energy"),
        "Hartree-Fock energy": energy("e_scf"),
        "CCSD(T) correlation energy": energy("e_corr"),
    }
    facts["CCSD(T) as a check"] = about["verdict_note"]
    for state in molecule["dmrg"]:
        if state["path"] is None and state["energy"] is not None:
            facts["DMRG energy"] = f"{state['energy']:.6f} Ha at 2S = {state['two_s']}, M = {state['bond_dimension']}"
    if restarts:
        facts["Restarts"] = (
            f"{len(restarts)} on {distinct('device') or 'an unknown device'}: {minutes('fit_seconds'):.1f} minutes of "
            f"fitting and {minutes('validation_seconds'):.1f} of validation"
        )
        facts["By purpose"] = ", ".join(f"{name} {count}" for name, count in Counter(map(_purpose, restarts)).items())
        versions = {name: distinct(f"{name.lower()}_version") for name in ("dfthc", "JAX", "PySCF")}
        facts["Versions"] = "; ".join(f"{name} {version}" for name, version in versions.items() if version)
    if outdated := sum(bool(row["outdated"]) for row in restarts):
        facts["Older method"] = f"{outdated} of the {len(restarts)} restarts were fitted or validated by one"
    facts |= {f"Factors of {row['rule']}": row["path"] for row in molecule.priced}
    return {name: value for name, value in facts.items() if value}
