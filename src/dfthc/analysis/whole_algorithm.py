"""The columns of a priced row that hold the whole algorithm: its initial state, its repeats and their sum."""

import math
from collections.abc import Sequence

from dfthc.analysis.rules.rule import Budget, Choice, Evidence
from dfthc.costing.estimate import ResourceEstimate
from dfthc.costing.initial_state import InitialState, given_state, priced_state
from dfthc.costing.whole_algorithm import WholeCost, whole_cost
from dfthc.errors import DfthcError
from dfthc.tables.rows import InitialStateRow, ResourceRow, Row
from dfthc.tables.schemas import INITIAL_STATES
from dfthc.tables.statuses import DmrgStatus

_NOT_COUNTED = "The initial state and the repeats were not counted."


def whole_columns(price: ResourceEstimate, choice: Choice, budget: Budget, evidence: Evidence) -> ResourceRow:
    """The whole algorithm from the cheapest state in total. If it cannot be priced, `state_note` says why."""
    cost = evidence.settings.cost
    try:
        states, source = _states(evidence)
        whole = whole_cost(
            price.step,
            states,
            lambda_eff=price.lambda_eff,
            lambda_sos=price.lambda_sos,
            half_width=half_width(choice, budget, evidence.settings.selection.eps_chem),
            confidence=cost.confidence,
            hardware=cost.machine,
        )
    except DfthcError as error:
        return {"state_note": f"{_NOT_COUNTED} {error}"}
    return _columns(whole) | {"confidence": cost.confidence, "state_note": source}


def half_width(choice: Choice, budget: Budget, eps_chem: float) -> float:
    """What the fit's own errors leave of the budget, as they add up in the row's total error.

    That is never less than σ_PEA in a row that is within its budget, and a row that is not is given σ_PEA.
    """
    columns: Row = budget.columns
    linear = max(eps_chem - choice.systematic - (columns.get("sample_allowance") or 0.0), 0.0)
    left = linear**2 - choice.random**2 - (budget.sigma_trunc or 0.0) ** 2
    return max(math.sqrt(max(left, 0.0)), budget.sigma_pea)


def priced_cuts(cuts: Sequence[InitialStateRow], molecule: Row, max_qubits: int | None) -> list[InitialState]:
    """Rows of `initial_states` with their prices, but for those that need more than `max_qubits`."""
    electrons = molecule["electrons"]
    states = [
        priced_state(
            num_orbitals=molecule["orbitals"],
            electrons_by_spin=((electrons + cut["two_s"]) // 2, (electrons - cut["two_s"]) // 2),
            overlap=cut["overlap"],
            uncertainty=cut["overlap_uncertainty"],
            determinants=cut["determinants"],
            bond_dimensions=None if cut["determinants"] else _whole_numbers(cut["bond_dimensions"]),
            max_qubits=max_qubits,
        )
        for cut in cuts
        if cut["status"] == DmrgStatus.OK
    ]
    return [state for state in states if max_qubits is None or state.logical_qubits <= max_qubits]


def _whole_numbers(text: str) -> tuple[int, ...]:
    return tuple(int(number) for number in text.split(",") if number)


def _states(evidence: Evidence) -> tuple[list[InitialState], str]:
    """The states to choose among, and sentences on where their overlaps are from."""
    cost, cuts = evidence.settings.cost, evidence.rows(INITIAL_STATES)
    if cost.overlap is not None:
        source = "The overlap is the config's."
        if cost.state_toffolis is None:
            source += " Preparing the state was not counted: give its cost as `cost.state_toffolis`."
        return [given_state(cost.overlap, cost.state_toffolis)], source
    if not cuts or cuts[0]["status"] != DmrgStatus.OK:
        cause = cuts[0]["cause"] if cuts else "They need the overlaps of a DMRG state (`dmrg.enabled: true`)."
        raise DfthcError(f"{cause} You can also give the squared overlap of a state of your own as `cost.overlap`.")
    if not (states := priced_cuts(cuts, evidence.molecule, cost.max_qubits)):
        raise DfthcError(f"No state can be prepared within {cost.max_qubits} logical qubits.")
    return states, (
        f"The overlap was computed with our best DMRG state (M = {cuts[0]['dmrg_bond_dimension']}) and extrapolated, "
        "as the true ground state is unknown. The runs are planned for the low end of its uncertainty."
    )


def _columns(whole: WholeCost) -> ResourceRow:
    return {
        "initial_state": whole.state.description,
        "overlap": whole.state.overlap,
        "overlap_uncertainty": whole.state.uncertainty,
        "state_toffolis": whole.state.toffolis,
        "half_width": whole.half_width,
        "runs": whole.repeats.runs,
        "run_queries": whole.repeats.walk_queries,
        "whole_toffolis": whole.toffolis,
        "whole_logical_qubits": whole.logical_qubits,
        "whole_physical_qubits": whole.layout.physical_qubits,
        "whole_hours": whole.layout.hours,
    }
