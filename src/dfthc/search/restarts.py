"""Running planned restarts: fitting them together, and measuring their offsets."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Protocol

from dfthc.factorization.factors import Factors
from dfthc.factorization.fit import FitResult, fit_together
from dfthc.factorization.optimizer.devices import find_device
from dfthc.factorization.settings import FitOptions, FitRequest, Loss
from dfthc.factorization.shape import Shape
from dfthc.search.answer import best_answer, is_measured, pooled_uncertainty
from dfthc.search.losses import loss_settings
from dfthc.search.pace import Pace
from dfthc.search.progress import LoggedProgress
from dfthc.search.rounds import PlannedRestart
from dfthc.tables.rows import Row, grouped, width_columns
from dfthc.tables.statuses import FitStatus
from dfthc.validation.offset import Checks, measure_offsets, with_measured_offset

_LOG = logging.getLogger(__name__)


class Store(Protocol):
    """Where restarts are kept as they end, so that a search that was stopped goes on."""

    def trial(self, planned: PlannedRestart) -> str:
        """The name of its setting."""

    def find(self, trial: str, seed: int) -> Row | None:
        """A restart that was kept whole."""

    def factors(self, restart: Row) -> Factors:
        """Those of a restart that was kept."""

    def keep(self, restart: Row, factors: Factors | None) -> Row:
        """Keep a restart, in place of any earlier state of it. Returns its row, with `path` if it has one."""


@dataclass
class MemoryStore:
    """A `Store` that writes no file."""

    _kept: dict[tuple[str, int], tuple[Row, Factors | None]] = field(default_factory=dict)

    def trial(self, planned: PlannedRestart) -> str:
        return " ".join(map(str, planned.setting))

    def find(self, trial: str, seed: int) -> Row | None:
        return self._kept.get((trial, seed), (None,))[0]

    def factors(self, restart: Row) -> Factors:
        factors = self._kept[restart["trial"], restart["seed"]][1]
        assert factors is not None
        return factors

    def keep(self, restart: Row, factors: Factors | None) -> Row:
        self._kept[restart["trial"], restart["seed"]] = restart, factors
        return restart


@dataclass(frozen=True, eq=False, kw_only=True)
class Bench:
    """All that is needed to run a molecule's restarts.

    Attributes:
        checks: what measures them.
        loss: that of every fit, but for its ε_reg.
        checkpoint_folder, checkpoint_seconds: as for `fit_restarts`.
    """

    pace: Pace
    checks: Checks
    loss: Loss
    options: FitOptions
    store: Store
    checkpoint_folder: Path | None = None
    checkpoint_seconds: float = 60.0


def run_restarts(bench: Bench, planned: Sequence[PlannedRestart], number: int) -> list[Row]:
    """The rows of a round's restarts. What the store already has is not done again."""
    store = bench.store
    found = {one: store.find(store.trial(one), one.seed) for one in planned}
    for one, result in _fitted(bench, [one for one in planned if found[one] is None]):
        row, factors = _described(bench, one, result, number)
        found[one] = store.keep(row, factors)
        _LOG.info(
            "%s, seed %d: %s, eps_fro %s, %.1f s", row["trial"], one.seed, result.status, result.eps_fro, result.seconds
        )
    return measured(bench, [row for row in found.values() if row is not None])


def measured(bench: Bench, restarts: Sequence[Row]) -> list[Row]:
    """The same restarts, each with its offset or with the reason why it has none."""
    rows = list(restarts)
    due = [
        index
        for index, row in enumerate(rows)
        if row["status"] in (FitStatus.FITTED, FitStatus.OK) and not is_measured(row)
    ]
    factors = [bench.store.factors(rows[index]) for index in due]
    for index, own, found in zip(due, factors, measure_offsets(bench.checks, factors), strict=True):
        row = {**rows[index], **found.columns}
        rows[index] = bench.store.keep(row, with_measured_offset(bench.checks.target, own, found.offset))
        _LOG.info("%s, seed %d: %s, offset %s", row["trial"], row["seed"], row["status"], found.offset)
    return rows


def settled(bench: Bench, restarts: Sequence[Row]) -> list[Row]:
    """The same restarts, each with its setting's uncertainty in its row and in its factors.

    The answer's factors also get the λ_eff and σ_PEA of its price, so that an exported run is the priced one.
    """
    store, settings, rows = bench.store, grouped(restarts, "trial"), []
    answer = best_answer(restarts, bench.pace.num_orbitals, bench.pace.goal)
    for row in restarts:
        pooled = pooled_uncertainty(row, settings[(row["trial"],)]) if is_measured(row) else None
        priced = (
            {"lambda_eff": answer.lambda_eff, "sigma_pea": answer.sigma_pea} if answer and answer.restart is row else {}
        )
        if pooled is not None and (priced or pooled != row["offset_uncertainty"]):
            factors = store.factors(row)
            assert factors.offset is not None
            offset, metadata = replace(factors.offset, uncertainty=pooled), {**factors.metadata, **priced}
            row = store.keep({**row, "offset_uncertainty": pooled}, replace(factors, offset=offset, metadata=metadata))
        rows.append(row)
    return rows


def _fitted(bench: Bench, planned: Sequence[PlannedRestart]) -> Iterator[tuple[PlannedRestart, FitResult]]:
    by_program: dict[Shape, list[PlannedRestart]] = {}
    for one in planned:
        on_gpu = find_device(bench.options.device).platform != "cpu"
        by_program.setdefault(bench.pace.frame(one.setting.shape, on_gpu=on_gpu), []).append(one)
    for frame, own in by_program.items():
        results = fit_together(
            bench.checks.at_reference,
            bench.loss,
            [FitRequest(seed, one.shape, bench.pace.space.bits(one.b_rot), one.eps_reg) for one, seed in own],
            frame=frame,
            options=bench.options,
            checkpoint_folder=bench.checkpoint_folder,
            checkpoint_seconds=bench.checkpoint_seconds,
            progress=LoggedProgress(_LOG),
        )
        yield from zip(own, results, strict=True)


def _described(bench: Bench, planned: PlannedRestart, result: FitResult, number: int) -> tuple[Row, Factors | None]:
    """A finished fit's row, and its factors with how they were made."""
    setting, options, reference = planned.setting, bench.options, bench.checks.reference
    made = asdict(setting.shape) | dict(width_columns(bench.pace.space.bits(setting.b_rot)))
    made |= loss_settings(replace(bench.loss, eps_reg=setting.eps_reg))
    made |= {"trial": bench.store.trial(planned), "seed": planned.seed, "steps": result.steps}
    made |= {"optimizer": options.optimizer, "precision": options.precision}
    row = dict.fromkeys(("path", "e_target", "own_uncertainty")) | made
    row |= {"stage": "search", "family": "search", "round": number, "status": result.status, "cause": result.cause}
    row |= {"loss": result.loss, "eps_fro": result.eps_fro, "fit_seconds": result.seconds}
    if result.factors is None:
        return row, None
    free = result.history[result.history[:, 0] <= options.num_steps][-1]
    row |= {"status": FitStatus.FITTED, "lambda_sos": result.factors.lambda_sos, "eps_fro_free": float(free[2])}
    sector = {"two_s": reference.two_s, "reference_energy": reference.mean_field.energy}
    return row, replace(result.factors, metadata=made | sector)
