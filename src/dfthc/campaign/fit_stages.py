"""The jobs that fit, validate and choose."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dfthc.analysis.selection import select as select_fit
from dfthc.atomic import write_text
from dfthc.campaign.config.models import Settings
from dfthc.campaign.inputs import Inputs
from dfthc.campaign.planning import search
from dfthc.campaign.planning.trials import Draws
from dfthc.campaign.restarts import Store, fit_batch, validate_batch
from dfthc.errors import DfthcError
from dfthc.tables.schemas import Row, write_rows

_HISTORY_COLUMNS = ("step", "loss", "eps_fro", "lambda_sos", "e_gap")


def fit(job: Inputs) -> None:
    """Fit a batch, and keep the course of each trial's first restart."""
    store, batch = _store(job), batch_of(job.task, job.files)
    device, seconds = job.resources["device"], job.resources["checkpoint_seconds"]
    fit_batch(store, batch, job, device=device, checkpoint_seconds=seconds)
    rows = list(store.rows(batch, job.task["stage"]))
    firsts = {row["trial"]: row for row in reversed(rows)}.values()
    course = [row | dict(zip(_HISTORY_COLUMNS, point, strict=True)) for row in firsts for point in row["history"]]
    write_rows("convergence", course, job.outputs[1])
    write_rows("fits", rows, job.outputs[0])


def validate(job: Inputs) -> None:
    """Run CCSD(T) on a batch."""
    store, batch, marker = _store(job), batch_of(job.task, job.files), Path(job.files["fits"][0])
    validate_batch(store, batch, job, refit_marker=marker)
    rows = [row | {"round": job.task.get("round")} for row in store.rows(batch, job.task["stage"])]
    if len(rows) < sum(len(draws.seeds) for draws in batch):
        marker.unlink(missing_ok=True)
        raise DfthcError(f"Some fits of {marker} have lost their files. Run the campaign again to refit them.")
    write_rows("search", rows, job.outputs[0])


def search_plan(job: Inputs) -> None:
    """Choose a round's trials from the rounds before, and deal them out to its jobs."""
    explored = with_target_errors(job.rows("explored"), job.rows("target_errors"))
    shares = search.plan_round(search.Brief(**job.task["brief"]), job.task["round"], explored)
    write_text(job.outputs[0], json.dumps([[draws.model_dump() for draws in share] for share in shares]))


def select(job: Inputs) -> None:
    """Write down each rule's fit, for the jobs that check it."""
    settings = Settings(selection=job.task["selection"], cost=job.task["cost"])
    fits = with_target_errors(job.rows("fits"), job.rows("target_errors"))
    chosen = [select_fit(rule, fits, settings, job.task["orbitals"]) for rule in job.task["rules"]]
    write_rows("selection", [choice.fit | {"rule": choice.rule} for choice in chosen if choice.fit], job.outputs[0])


def with_target_errors(fits: list[Row], errors: list[Row]) -> list[Row]:
    """Fits with `eps_target` filled in."""
    by_path = {row["path"]: row["eps_target"] for row in errors}
    return [row | {"eps_target": by_path.get(row["path"])} for row in fits]


def batch_of(task: Mapping[str, Any], files: Mapping[str, Sequence[str]]) -> list[Draws]:
    """A job's restarts: from its settings or, in a search, from its round's plan once that exists."""
    if "batch" in task:
        return [Draws.model_validate(draws) for draws in task["batch"]]
    plan = Path(files["plan"][0])
    shares = json.loads(plan.read_text(encoding="utf-8")) if plan.exists() else None
    return [Draws.model_validate(draws) for draws in shares[task["share"]]] if shares else []


def _store(job: Inputs) -> Store:
    return Store(job.molecule, job.task["key"], job.task.get("exact_one_body", False))
