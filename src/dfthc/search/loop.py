"""The search from beginning to end, in one process."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

from dfthc.errors import DfthcError
from dfthc.factorization.factors import Factors
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.search.answer import Answer, best_answer
from dfthc.search.goal import Effort, Goal
from dfthc.search.losses import build_loss, fit_options
from dfthc.search.pace import Pace
from dfthc.search.restarts import Bench, MemoryStore, run_restarts, settled
from dfthc.search.rounds import plan_round
from dfthc.tables.rows import Row
from dfthc.validation.offset import Checks, choose_checks
from dfthc.validation.unrestricted import probe_densities


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchResult:
    """What a search found.

    Attributes:
        answer: the cheapest restart whose budget holds. If there is none, it is the nearest, and has `misses`.
        factors: that restart's, with their energy offset.
        restarts: the rows of all restarts, failed ones included.
    """

    answer: Answer
    factors: Factors
    restarts: list[Row]


def search(
    hamiltonian: Hamiltonian, goal: Goal | None = None, effort: Effort | None = None, *, device: str = "auto"
) -> SearchResult:
    """Find the cheapest circuit whose error budget holds, with no campaign folder.

    Args:
        hamiltonian: the integrals. The target is the lowest state of their spin.
        goal: the error budget, and what to minimize. By default that is the Toffolis, within 1.6 mHa.
        effort: the search's own budget and seed.
        device: where the fits run: `auto`, `cpu` or `cuda`.

    Returns:
        The answer, its factors and every restart.

    Raises:
        DfthcError: if no sum of squares can match the integrals, or nothing can measure a fit's offset.
    """
    bench = prepared_bench(choose_checks(hamiltonian), goal or Goal(), effort or Effort(), device)
    restarts = run_to_the_end(bench, [], first_round=0)
    if (answer := best_answer(restarts, hamiltonian.num_orbitals, bench.pace.goal)) is None:
        raise DfthcError(f"All {len(restarts)} restarts failed. {restarts[-1]['cause']}")
    return SearchResult(answer=answer, factors=bench.store.factors(answer.restart), restarts=restarts)


def prepared_bench(checks: Checks, goal: Goal, effort: Effort, device: str) -> Bench:
    """A bench that keeps its restarts in memory."""
    exact, mean_field = checks.at_reference, checks.reference.mean_field
    pace = Pace(num_orbitals=exact.num_orbitals, goal=goal, effort=effort, bond_dimension=checks.bond_dimension)
    loss = build_loss(
        exact,
        pace.fit,
        mean_field_energy=lambda: mean_field.energy,
        probes=lambda: probe_densities(exact, mean_field, target_two_s=checks.target.two_s),
    )
    return Bench(pace=pace, checks=checks, loss=loss, options=fit_options(pace.fit, device), store=MemoryStore())


def run_to_the_end(bench: Bench, earlier: Sequence[Row], *, first_round: int) -> list[Row]:
    """Run rounds until none is planned. Returns every restart, the earlier ones included."""
    restarts = list(earlier)
    for number in count(first_round):
        planned = plan_round(bench.pace, number, restarts)
        if not planned and number >= bench.pace.effort.rounds:
            break
        restarts += run_restarts(bench, planned, number)
    return settled(bench, restarts)
