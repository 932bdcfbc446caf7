"""The campaign's tables, from whatever its jobs have finished."""

from collections.abc import Iterator
from pathlib import Path

from dfthc.campaign.campaign_plan import CampaignPlan
from dfthc.campaign.config.models import MoleculeConfig
from dfthc.campaign.config.origin import user_path
from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.campaign.stages.fit import first_courses
from dfthc.campaign.stages.registry import GATHERED, STAGES
from dfthc.campaign.stages.stage import RowsByTable
from dfthc.errors import DfthcError
from dfthc.tables.files import RESULTS, table_path
from dfthc.tables.rows import FitRow
from dfthc.tables.schemas import MOLECULES
from dfthc.tables.statuses import FitStatus


def molecule_tables(plan: MoleculePlan) -> RowsByTable:
    """One molecule's rows of each gathered table."""
    tables: RowsByTable = {name: [] for name in GATHERED}
    for stage in STAGES.values():
        stage.gather(plan, tables)
    tables["convergence"] = list(first_courses(plan.root, tables["fits"]))
    return _marked(tables)


def write_gathered(plan: CampaignPlan) -> dict[str, int]:
    """Write the tables that the stages feed, with the imported rows of the molecules that have no fits here.

    Returns:
        How many jobs each of the other molecules has left.
    """
    jobs_left = {molecule.name: len(molecule.unfinished) for molecule in plan.known}
    parts = {molecule.name: molecule_tables(molecule) for molecule in plan.known}
    if folder := plan.campaign.import_tables:
        imported = _marked(_read_gathered(plan.root / user_path(folder)))
        for name in (row["molecule"] for row in imported["molecules"]):
            if name not in parts or not parts[name]["fits"]:
                parts[name] = _of_molecule(imported, name)
                jobs_left.pop(name, None)
    for name, table in GATHERED.items():
        table.write([row for part in parts.values() for row in part[name]], plan.root / table_path(name))
    return jobs_left


def gathered_by_molecule(plan: CampaignPlan) -> Iterator[tuple[MoleculeConfig, RowsByTable]]:
    """The settings and the rows of each molecule in the gathered tables."""
    campaign, tables = plan.campaign, _read_gathered(plan.root / RESULTS)
    for name, size in ((row["molecule"], row["orbitals"]) for row in tables["molecules"]):
        if name not in campaign.molecules:
            raise DfthcError(f"The tables hold the molecule {name!r}, which the config does not list. Add it.")
        yield campaign.molecules[name].for_size(size), _of_molecule(tables, name)


def ended(restarts: list[FitRow]) -> list[FitRow]:
    """The restarts that do not await their validation."""
    return [row for row in restarts if row["status"] != FitStatus.FITTED]


def _marked(tables: RowsByTable) -> RowsByTable:
    for stage in STAGES.values():
        stage.mark(tables)
    return tables


def _of_molecule(tables: RowsByTable, molecule: str) -> RowsByTable:
    return {name: [row for row in rows if row["molecule"] == molecule] for name, rows in tables.items()}


def _read_gathered(folder: Path) -> RowsByTable:
    """Only the table of the molecules must be there."""
    paths = {name: table_path(name, folder) for name in GATHERED}
    return {
        name: table.read(paths[name]) if paths[name].exists() or table is MOLECULES else []
        for name, table in GATHERED.items()
    }
