"""The two jobs of the whole campaign. Each leaves a record, as a stage's job does."""

from importlib.metadata import version

from dfthc.campaign import layout
from dfthc.campaign.campaign_plan import CampaignPlan
from dfthc.campaign.config.origin import user_path
from dfthc.campaign.locks import exclusive
from dfthc.campaign.naming import digest
from dfthc.campaign.records import write_record
from dfthc.campaign.stages.registry import GATHERED, STAGES
from dfthc.report.files import FIGURES, PAGE, table_files
from dfthc.tables.files import REPORT_TABLES, RESULTS, table_path
from dfthc.tables.schemas import DIFFERENCE_TERMS, DIFFERENCES, FRONTS, GAP_ESTIMATES, RANK_FITS, RESOURCES, STATISTICS

_SUMMARIES = (STATISTICS, RANK_FITS, GAP_ESTIMATES, FRONTS, RESOURCES, DIFFERENCES, DIFFERENCE_TERMS)
CAMPAIGN_TABLES = [table_path(table.name).as_posix() for table in (*GATHERED.values(), *_SUMMARIES)]


def gather(plan: CampaignPlan) -> None:
    """Write the campaign's Parquet tables, from whatever has finished."""
    from dfthc.campaign.steps.difference_table import write_differences
    from dfthc.campaign.steps.gather import write_gathered
    from dfthc.campaign.steps.resource_table import write_resources
    from dfthc.campaign.steps.statistics import write_statistics

    with exclusive(plan.root, RESULTS):
        source = tables_source(plan)
        jobs_left = write_gathered(plan)
        write_statistics(plan)
        write_resources(plan, jobs_left)
        write_differences(plan, jobs_left)
        write_record(plan.root, layout.step_record("gather"), CAMPAIGN_TABLES, source=source)


def report(plan: CampaignPlan) -> None:
    """Write the tables for people, the figures and the page, from the Parquet tables and the config alone."""
    from dfthc.report.figures import write_figures
    from dfthc.report.page import write_page
    from dfthc.report.results import read_results
    from dfthc.report.tables import write_tables

    root = plan.root
    with exclusive(root, RESULTS):
        molecules = read_results(plan.campaign.molecules, root / RESULTS)
        write_tables(molecules, root / REPORT_TABLES)
        for figure in (root / FIGURES).glob("*.*"):  # the page shows all that it finds
            figure.unlink()
        (root / FIGURES).mkdir(parents=True, exist_ok=True)
        write_figures(molecules, root / FIGURES)
        write_page(molecules, root / FIGURES, root / PAGE)
        figures = [path.relative_to(root) for path in (root / FIGURES).iterdir()]
        write_record(root, layout.step_record("report"), [*table_files("parquet", "csv", "md", "tex"), *figures, PAGE])


STEPS = {"gather": gather, "report": report}


def tables_source(plan: CampaignPlan) -> str:
    """A digest of all that the tables are made from. When it changes, they no longer answer what is asked."""
    paths = []
    for molecule in plan.known:
        paths += [plan.root / job.record for job in molecule.jobs.values()]
        paths += (plan.root / layout.molecule_folder(molecule.name)).glob("factors/*") if molecule.unfinished else ()
    if folder := plan.campaign.import_tables:
        paths += (plan.root / user_path(folder)).glob("*.parquet")
    times = sorted((path.name, path.stat().st_mtime_ns) for path in paths if path.exists())
    methods = [stage.method for stage in STAGES.values()]
    return digest(plan.campaign.config, times, methods, version("dfthc"))
