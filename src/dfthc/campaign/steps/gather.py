"""The campaign's tables, from whatever its jobs have finished."""

from collections.abc import Iterator
from pathlib import Path

from dfthc.campaign import layout
from dfthc.campaign.config.loading import Campaign
from dfthc.campaign.config.models import MoleculeConfig
from dfthc.campaign.molecules import user_path
from dfthc.campaign.planning.campaign_plan import CampaignPlan
from dfthc.campaign.planning.plan import MoleculePlan
from dfthc.campaign.stages.registry import GATHERED, STAGES
from dfthc.campaign.stages.stage import Tables
from dfthc.errors import DfthcError
from dfthc.tables.rows import FitRow
from dfthc.tables.schemas import MOLECULES
from dfthc.tables.statuses import FitStatus


def molecule_tables(plan: MoleculePlan) -> Tables:
    """One molecule's rows of each gathered table."""
    tables: Tables = {name: [] for name in GATHERED}
    for stage in STAGES.values():
        stage.gather(plan, tables)
    return _marked(tables)


def write_gathered(plan: CampaignPlan) -> None:
    """Write the tables that the stages feed, with the imported rows of the molecules that have no fits here."""
    parts = {molecule.name: molecule_tables(molecule) for molecule in plan.known}
    if folder := plan.campaign.import_tables:
        imported = _marked(_read_gathered(user_path(folder)))
        for name in (row["molecule"] for row in imported["molecules"]):
            if name not in parts or not parts[name]["fits"]:
                parts[name] = _of_molecule(imported, name)
    for name, table in GATHERED.items():
        table.write([row for part in parts.values() for row in part[name]], layout.table_path(name))


def gathered_by_molecule(campaign: Campaign) -> Iterator[tuple[MoleculeConfig, Tables]]:
    """The settings and the rows of each molecule in the gathered tables."""
    tables = _read_gathered(layout.RESULTS)
    for name, size in ((row["molecule"], row["orbitals"]) for row in tables["molecules"]):
        if name not in campaign.molecules:
            raise DfthcError(f"The tables hold the molecule {name!r}, which the config does not list. Add it.")
        yield campaign.molecules[name].for_size(size), _of_molecule(tables, name)


def ended(restarts: list[FitRow]) -> list[FitRow]:
    """The restarts that do not await their validation."""
    return [row for row in restarts if row["status"] != FitStatus.FITTED]


def _marked(tables: Tables) -> Tables:
    for stage in STAGES.values():
        stage.mark(tables)
    return tables


def _of_molecule(tables: Tables, molecule: str) -> Tables:
    return {name: [row for row in rows if row["molecule"] == molecule] for name, rows in tables.items()}


def _read_gathered(folder: Path) -> Tables:
    """A folder from an earlier release lacks the tables of later stages, but never that of the molecules."""
    paths = {name: layout.table_path(name, folder) for name in GATHERED}
    return {
        name: table.read(paths[name]) if paths[name].exists() or table is MOLECULES else []
        for name, table in GATHERED.items()
    }
