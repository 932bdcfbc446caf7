"""The campaign's tables, from whatever its jobs have finished."""

from collections.abc import Iterator
from pathlib import Path

from dfthc.analysis.fronts import front_rows
from dfthc.analysis.pricing import resource_rows
from dfthc.analysis.statistics import gap_estimate, grouped, rank_fits, trial_statistics
from dfthc.campaign import layout
from dfthc.campaign.config.loading import Campaign
from dfthc.campaign.config.models import MoleculeConfig
from dfthc.campaign.fit_stages import batch_of, with_target_errors
from dfthc.campaign.molecules import user_path
from dfthc.campaign.planning.plan import Job, MoleculePlan
from dfthc.errors import DfthcError
from dfthc.sos.summary import lambda_eff_lower_bound
from dfthc.tables.schemas import Row, read_rows, write_rows

Tables = dict[str, list[Row]]


def molecule_tables(plan: MoleculePlan) -> Tables:
    """One molecule's rows of each gathered table. A restart that awaits its validation has the status `fitted`."""

    def finished(*rules: str) -> list[Row]:
        paths = [job.outputs[-1] for job in plan.of(*rules)]
        return [row for path in paths if Path(path).exists() for row in read_rows(path)]

    restarts = [row for job in plan.of("validate", "search_validate") for row in _restarts(plan, job)]
    restarts = _distinct(with_target_errors(restarts, finished("target_error")), "stage", "trial", "seed")
    dmrg = _distinct(finished("dmrg", "dmrg_check"), "path")
    fits = [row for row in restarts if row["stage"] in ("grid", "confirm")]
    trials = {row["trial"] for row in fits}
    courses = [row for row in finished("fit", "search_fit") if row["trial"] in trials]
    first_seeds = {row["trial"]: row["seed"] for row in reversed(courses)}
    described = {"label": plan.config.label or plan.name, "origin": _origin(plan.config)}
    return {
        "molecules": [row | described for row in finished("reference")],
        "fits": _distinct(fits, "trial", "seed"),
        "convergence": [row for row in courses if row["seed"] == first_seeds[row["trial"]]],
        "gap_scan": [row for row in restarts if row["stage"] == "gap_scan"],
        "search": [row for row in restarts if row["stage"] in ("search", "confirm")],
        "bit_scan": _distinct(finished("bit_scan"), "path", "kind", "bits", "sample"),
        "dmrg": dmrg,
        "bounds": [_with_best_upper_bound(row, dmrg) for row in finished("bound")],
        "baselines": finished("baselines"),
    }


def write_gathered(campaign: Campaign, plans: list[MoleculePlan]) -> None:
    """Write the tables of `layout.GATHERED`."""
    parts = [molecule_tables(plan) for plan in plans]
    if campaign.import_tables:
        fitted_here = {row["molecule"] for part in parts for row in part["fits"]}
        imported = _read_gathered(user_path(campaign.import_tables))
        taken = {row["molecule"] for row in imported["molecules"]} - fitted_here
        parts = [part for part, plan in zip(parts, plans, strict=True) if plan.name not in taken]
        parts.append({kind: [row for row in rows if row["molecule"] in taken] for kind, rows in imported.items()})
    for kind in layout.GATHERED:
        write_rows(kind, [row for part in parts for row in part[kind]], layout.table_path(kind))


def write_statistics(campaign: Campaign) -> None:
    """Write the tables of `layout.DERIVED`, from the gathered ones."""
    statistics, estimates, fronts = [], [], []
    for config, tables in _by_molecule(campaign):
        statistics += trial_statistics(_ended(tables["fits"]), min_restarts=config.selection.min_restarts)
        if estimate := gap_estimate(_ended(tables["gap_scan"]), eps_corr=config.selection.eps_corr):
            estimates.append(estimate)
        restarts = _ended(_distinct(tables["fits"] + tables["search"], "trial", "seed"))
        fronts += front_rows(restarts, config, tables["molecules"][0]["orbitals"])
    for kind, rows in zip(layout.DERIVED, (statistics, rank_fits(statistics), estimates, fronts), strict=True):
        write_rows(kind, rows, layout.table_path(kind))


def priced(config: MoleculeConfig, tables: Tables) -> list[Row]:
    """One molecule's rows of the resource table; none until a restart has ended."""
    fits = _ended(tables["fits"])
    return resource_rows(tables["molecules"][0], tables | {"fits": fits}, config) if fits else []


def write_resources(campaign: Campaign) -> None:
    """Write the resource table's Parquet, from the gathered tables."""
    rows = [row for config, tables in _by_molecule(campaign) for row in priced(config, tables)]
    write_rows("resources", rows, layout.table_path("resources"))


def _by_molecule(campaign: Campaign) -> Iterator[tuple[MoleculeConfig, Tables]]:
    tables = _read_gathered(layout.RESULTS)
    for molecule in tables["molecules"]:
        name = molecule["molecule"]
        if name not in campaign.molecules:
            raise DfthcError(f"The tables hold the molecule {name!r}, which the config does not list. Add it.")
        own = {kind: [row for row in rows if row["molecule"] == name] for kind, rows in tables.items()}
        yield campaign.molecules[name], own


def _read_gathered(folder: Path) -> Tables:
    return {kind: read_rows(layout.table_path(kind, folder)) for kind in layout.GATHERED}


def _restarts(plan: MoleculePlan, job: Job) -> list[Row]:
    if Path(job.outputs[0]).exists():
        return read_rows(job.outputs[0])
    blank = dict.fromkeys(("eps_corr", "eps_scf", "lambda_eff")) | {"round": job.task.get("round")}
    return [blank | row for row in plan.store.rows(batch_of(job.task, job.inputs), job.task["stage"])]


def _ended(restarts: list[Row]) -> list[Row]:
    return [row for row in restarts if row["status"] != "fitted"]


def _distinct(rows: list[Row], *columns: str) -> list[Row]:
    return [same[0] for same in grouped(rows, *columns).values()]


def _with_best_upper_bound(bounds: Row, dmrg: list[Row]) -> Row:
    """DMRG's variational energy in place of the determinant's, where it is lower."""
    exact = next((row for row in dmrg if row["path"] is None and row["status"] == "ok"), None)
    if exact is None or exact["energy"] >= bounds["upper_bound"]:
        return bounds
    bounds = bounds | {"upper_bound": exact["energy"], "upper_method": f"DMRG M={exact['bond_dimension']}"}
    for scope in ("fock", "sector"):
        if bounds[f"e_sos_{scope}"] is not None:
            gap = bounds[f"e_gap_{scope}"] = exact["energy"] - bounds[f"e_sos_{scope}"]
            bounds[f"lambda_eff_bound_{scope}"] = lambda_eff_lower_bound(gap, bounds["spectral_range"])
    return bounds


def _origin(config: MoleculeConfig) -> str:
    if config.source:
        return config.source.file_name
    if config.integrals:
        return Path(config.integrals).name
    return f"PySCF, {config.basis}"
