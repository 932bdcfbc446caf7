"""The count of this package's own gate-level circuit, which `dfthc.circuit.gates` builds."""

from functools import lru_cache

from dfthc.circuit.counting.dimensions import Dimensions
from dfthc.circuit.counting.layout import Part
from dfthc.circuit.counting.plan import Plan, plan_front, plan_step
from dfthc.circuit.counting.run import RunPlan, plan_run
from dfthc.costing.step import (
    INNER,
    OUTER,
    REFLECTIONS,
    ROTATIONS,
    SELECT,
    BlockExponents,
    CostModel,
    QubitTerm,
    Sizes,
    StepCost,
    ToffoliTerm,
)

_SOURCE = "the compiled circuit"
_GROUPS = {
    **dict.fromkeys((Part.OUTER_LOOKUP, Part.OUTER_CHOICE, Part.OUTER_ERASURE), OUTER),
    **dict.fromkeys((Part.INNER_LOOKUP, Part.INNER_CHOICE, Part.INNER_ERASURE), INNER),
    Part.ANGLE_LOOKUP: ROTATIONS,
    **dict.fromkeys((Part.ROTATIONS, Part.SPIN_SWAPS, Part.MAJORANA), SELECT),
    **dict.fromkeys((Part.INNER_REFLECTION, Part.WALK_REFLECTION), REFLECTIONS),
}


@lru_cache(maxsize=4096)
def _count(sizes: Sizes, _exponents: BlockExponents, max_qubits: int | None) -> StepCost:
    return _step_cost(sizes, plan_step(_dimensions(sizes), max_qubits))


COMPILED = CostModel(
    name="compiled",
    label="the count of the compiled circuit",
    description="The gates of dfthc's own circuit, which `dfthc export --format qasm` writes.",
    count=_count,
    prices_tree_angles=True,
    limits_qubits=True,
)


def front(sizes: Sizes) -> list[StepCost]:
    """The circuits that no other beats in both qubits and Toffolis, from the fewest Toffolis to the fewest qubits."""
    return [_step_cost(sizes, plan) for plan in plan_front(_dimensions(sizes))]


def exported_run(sizes: Sizes, queries: int, max_qubits: int | None) -> RunPlan:
    """The run of phase estimation that `dfthc export --format qpe` writes, from a determinant."""
    return plan_run(_dimensions(sizes), queries, max_qubits)


def _dimensions(sizes: Sizes) -> Dimensions:
    # The root of the tree has the widest angle.
    shape = (sizes.ranks, sizes.bases, sizes.copies)
    return Dimensions.of(sizes.orbitals, shape, sizes.keep_bits, tuple(sorted(sizes.node_bits)))


def _step_cost(sizes: Sizes, plan: Plan) -> StepCost:
    reaction_depth, depth = plan.depths
    return StepCost(
        toffolis=plan.toffolis,
        logical_qubits=plan.qubits,
        toffoli_terms=tuple(
            ToffoliTerm(part.value, group, plan.toffolis_by_part[part], 1, _SOURCE)
            for part, group in _GROUPS.items()
            if plan.toffolis_by_part[part]
        ),
        qubit_terms=tuple(
            QubitTerm(name, _GROUPS[part], qubits, "temporary" if temporary else "persistent", _SOURCE)
            for name, part, qubits, temporary in plan.peak
            if qubits
        ),
        sizes=sizes,
        exponents=BlockExponents(),
        model=COMPILED.name,
        lambda_factor=plan.dimensions.lambda_factor,
        t_gates=plan.t_gates,
        reaction_depth=reaction_depth,
        depth=depth,
    )
