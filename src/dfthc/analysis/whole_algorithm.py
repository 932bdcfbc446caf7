"""The columns of a priced row that hold the whole algorithm: its initial state, its repeats and their sum."""

import math
from collections.abc import Sequence
from dataclasses import replace

from dfthc.analysis.rules.rule import Budget, Choice, Evidence
from dfthc.costing.estimate import ResourceEstimate
from dfthc.costing.initial_state import InitialState, given_state, priced_state
from dfthc.costing.state_preparation import ROUNDING_LOSS
from dfthc.costing.whole_algorithm import WholeCost, whole_cost
from dfthc.errors import DfthcError
from dfthc.tables.rows import InitialStateRow, ResourceRow, Row
from dfthc.tables.schemas import INITIAL_STATES
from dfthc.tables.statuses import DmrgStatus, ResourceStatus
from dfthc.validation.verdict import Verdict

NOT_COUNTED = "The initial state and the repeats were not counted."
# A restart whose own error leaves less than this share of the budget is given no promise, rather than endless runs.
_LEAST_SHARE = 0.1


def whole_columns(price: ResourceEstimate, choice: Choice, budget: Budget, evidence: Evidence) -> ResourceRow:
    """The whole algorithm from the cheapest state in total. If it cannot be priced, `state_note` says why."""
    cost = evidence.settings.cost
    half_width, whole_error = _widths(choice, budget, evidence)
    try:
        states, source = initial_states(evidence, over_lower_spin=may_find_lower_spin(evidence))
        whole = whole_cost(
            price.step,
            states,
            lambda_eff=price.lambda_eff,
            lambda_sos=price.lambda_sos,
            half_width=half_width,
            confidence=cost.confidence,
            hardware=cost.machine,
            max_qubits=cost.max_qubits,
            least_physical_qubits=price.physical_qubits,
        )
    except DfthcError as error:
        return {"state_note": f"{NOT_COUNTED} {error}"}
    return _columns(whole) | {"confidence": cost.confidence, "whole_error": whole_error, "state_note": source}


def _widths(choice: Choice, budget: Budget, evidence: Evidence) -> tuple[float, float | None]:
    """The half-width of phase estimation, and the bound on the energy's whole error that goes with it.

    Spreads add in quadrature, but bounds do not. So where the priced factors were themselves checked, the half-width
    and their offset's uncertainty together stay within the budget, and the confidence is that of the energy. There
    is no such bound for factors that are still to be rounded, or whose own error leaves next to nothing.
    """
    eps_chem = evidence.settings.selection.eps_chem
    half_width = _left_by_the_budget(choice, budget, eps_chem)
    is_promised = not choice.misses and budget.columns.get("status") != ResourceStatus.UNCONFIRMED
    measured = budget.offset_uncertainty if budget.bits_from == "fit" and is_promised else None
    if measured is None or eps_chem - measured < _LEAST_SHARE * eps_chem:
        return half_width, None
    half_width = min(half_width, eps_chem - measured)
    return half_width, half_width + measured


def _left_by_the_budget(choice: Choice, budget: Budget, eps_chem: float) -> float:
    """What the fit's errors leave, as they add up in the row's total error; σ_PEA for a row that is over budget."""
    linear = max(eps_chem - choice.systematic, 0.0)
    left = linear**2 - choice.random**2 - (budget.sigma_trunc or 0.0) ** 2
    return max(math.sqrt(max(left, 0.0)), budget.sigma_pea)


def may_find_lower_spin(evidence: Evidence) -> bool:
    """Whether a state of higher spin may lie below the target. It has a part with the target's S_z."""
    molecule = evidence.molecule
    return bool(molecule["spin_note"] if molecule["higher_spin_below"] is None else molecule["higher_spin_below"])


def initial_states(evidence: Evidence, *, over_lower_spin: bool) -> tuple[list[InitialState], str]:
    """The states to choose among, and sentences on where their overlaps are from.

    With `over_lower_spin`, each says how much of another spin it may hold, since a run that finds it spoils the result.
    """
    cost, cuts = evidence.settings.cost, evidence.rows(INITIAL_STATES)
    if cost.overlap is not None:
        source = "The overlap is the config's." + " That state must have the target's total spin." * over_lower_spin
        if cost.state_toffolis is None:
            source += " Preparing the state was not counted: give its cost as `cost.state_toffolis`."
        return [given_state(cost.overlap, cost.state_toffolis)], source
    if not cuts or cuts[0]["status"] != DmrgStatus.OK:
        cause = cuts[0]["cause"] if cuts else _why_no_overlaps(evidence)
        raise DfthcError(f"{cause} You can also give the squared overlap of a state of your own as `cost.overlap`.")
    if not (states := priced_cuts(cuts, evidence.molecule, cost.max_qubits, over_lower_spin=over_lower_spin)):
        raise DfthcError(f"No state can be prepared within {cost.max_qubits} logical qubits.")
    source = "The initial state and its overlap are from the amplitudes of CCSD."
    if bond_dimension := cuts[0]["dmrg_bond_dimension"]:
        source = (
            f"The initial state is cut from the DMRG state (M = {bond_dimension}), and its overlap is extrapolated."
        )
    source += " The runs are planned for the low end of the overlap's uncertainty."
    return states, source + " They allow for finding a higher spin, which may lie lower." * over_lower_spin


def priced_cuts(
    cuts: Sequence[InitialStateRow], molecule: Row, max_qubits: int | None, *, over_lower_spin: bool = False
) -> list[InitialState]:
    """Rows of `initial_states` with their prices, but for those that need more than `max_qubits`."""
    electrons, states = molecule["electrons"], []
    for cut in (cut for cut in cuts if cut["status"] == DmrgStatus.OK):
        state = priced_state(
            num_orbitals=molecule["orbitals"],
            electrons_by_spin=((electrons + cut["two_s"]) // 2, (electrons - cut["two_s"]) // 2),
            overlap=cut["overlap"],
            uncertainty=cut["overlap_uncertainty"],
            determinants=cut["determinants"],
            bond_dimensions=None if cut["determinants"] else _whole_numbers(cut["bond_dimensions"]),
            max_qubits=max_qubits,
        )
        states.append(replace(state, lower_spin_weight=_other_spins(cut, state)) if over_lower_spin else state)
    return [state for state in states if max_qubits is None or state.logical_qubits <= max_qubits]


def _other_spins(cut: InitialStateRow, state: InitialState) -> float:
    """At most what a cut has lost of a state of pure spin. Both spins' orbitals turn alike, which keeps the spin."""
    if cut["dmrg_overlap"] is not None:
        return 1 - cut["dmrg_overlap"] * (1 - ROUNDING_LOSS / 2)
    is_restricted_determinant = cut["determinants"] == 1
    return 0.0 if is_restricted_determinant else 1 - state.assured_overlap


def _whole_numbers(text: str) -> tuple[int, ...]:
    return tuple(int(number) for number in text.split(",") if number)


def _why_no_overlaps(evidence: Evidence) -> str:
    state = evidence.dmrg_run()
    if evidence.molecule["verdict"] == Verdict.SOUND or (state and state["status"] == DmrgStatus.OK):
        return "The overlaps have not been computed; `dfthc run` computes them."
    remedy = "DMRG gave none." if state else "DMRG was not run (`dmrg.enabled: true`)."
    return f"They need a sound CCSD(T) of the target or a DMRG state, and {remedy}"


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
