import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dfthc.costing.block_encoding import GROUPS, BlockExponents, rough_step_cost, step_cost
from dfthc.costing.published import published_table
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.shape import Shape

ORBITALS = published_table("molecules").set_index("molecule").orbitals
FEMOCO = (54, Shape(10, 27, 27), BitWidths(9, 16))

quick = settings(derandomize=True, max_examples=40, deadline=None, database=None)
circuits = st.tuples(
    st.integers(1, 200),
    st.builds(Shape, st.integers(1, 60), st.integers(1, 400), st.integers(1, 400)),
    st.builds(BitWidths, st.integers(1, 20), st.integers(1, 20)),
)


def circuit(row):
    shape, bits = Shape(row.ranks, row.bases, row.copies), BitWidths(row.b_coeff, row.b_rot)
    return ORBITALS[row.molecule], shape, bits


def printed_less_ours(table):
    differences = {}
    for row in published_table(table).itertuples():
        cost = step_cost(*circuit(row))
        difference = (row.step_toffolis - cost.toffolis, row.logical_qubits - cost.logical_qubits)
        if difference != (0, 0):
            differences[row.molecule] = difference
    return differences


def test_table_iii_row_by_row():
    cost = step_cost(54, Shape(10, 27, 27), BitWidths(15, 15))
    printed = published_table("step_breakdown").set_index(["group", "part"])
    each = {term.name: term.toffolis for term in cost.toffoli_terms}
    assert (cost.toffolis, cost.logical_qubits) == (9997, 1131)

    for side in ("outer", "inner"):
        rows = printed.toffolis[f"{side} prepare"]
        assert rows["uniform superposition"] == each[f"{side} uniform superposition"]
        assert rows["alias sampling"] == each[f"{side} look-up"] + each[f"{side} comparison and swap"]
        assert rows["alias sampling inverse"] == each[f"{side} erasure"] + each[f"{side} comparison and swap"]
    for (group, part), toffolis in printed.toffolis.items():
        if group in GROUPS[2:] and part != "total":
            assert each[part] == toffolis
    for group, calls in zip(GROUPS[:4], (1, 2, 2, 2), strict=True):
        assert cost.toffolis_by_group()[group] == calls * printed.toffolis[group, "total"]
        registers = [t for t in cost.qubit_terms if t.group == group and t.name != "system"]
        persistent = sum(t.qubits for t in registers if t.lifetime == "persistent")
        temporary = max((t.qubits for t in registers if t.lifetime == "temporary"), default=0)
        assert persistent == printed.persistent_qubits[group, "total"]
        assert temporary == printed.temporary_qubits[group, "total"]


def test_table_v_matches_but_for_one_block_size_that_is_not_the_cheapest():
    assert printed_less_ours("resources") == {"femoco54": (92, 0)}
    assert step_cost(*FEMOCO, exponents=BlockExponents(k2=4)).toffolis == 10169


def test_the_robust_table_matches_for_two_molecules_only():
    assert printed_less_ours("robust_resources") == {
        "fe2s2": (4, 0),
        "fe4s4": (274, 0),
        "femoco76": (-66, -1),
        "cpd1x": (40, 0),
    }
    rows = {row.molecule: row for row in published_table("robust_resources").itertuples()}
    for molecule, k2 in (("fe2s2", 3), ("fe4s4", 4), ("cpd1x", 5)):
        cost = step_cost(*circuit(rows[molecule]), exponents=BlockExponents(k2=k2))
        assert cost.toffolis == rows[molecule].step_toffolis


def test_the_journal_count():
    circuits = {row.molecule: circuit(row) for row in published_table("resources").itertuples()}
    for row in published_table("journal_resources").itertuples():
        exponents = BlockExponents(k2=4) if row.molecule == "femoco54" else None
        cost = step_cost(*circuits[row.molecule], model="journal", exponents=exponents)
        assert (cost.toffolis, cost.logical_qubits) == (row.step_toffolis, row.logical_qubits)
    assert step_cost(*FEMOCO, model="journal").toffolis == 10143


def test_the_rough_count_gives_all_but_two_columns_of_the_appendix():
    differing = {}
    for row in itertools.chain(*(published_table(t).itertuples() for t in ("best_by_family", "gap_scan"))):
        printed = (row.rot_toffolis, row.coeff_toffolis, row.select_toffolis)
        rough = rough_step_cost(*circuit(row))
        if rough != printed:
            differing[row.molecule, row.ranks] = printed, row.rough_step_toffolis - rough.total
    assert set(differing) == {("fe2s2", 85), ("xviii100", 8)}
    assert differing["fe2s2", 85][1] == 2
    assert differing["xviii100", 8][0] == rough_step_cost(100, Shape(11, 75, 25), BitWidths(8, 16))


def test_a_thc_like_shape_counts_the_workspace_that_the_angles_cannot_hold():
    cost = step_cost(10, Shape(1, 100, 100), BitWidths(12, 8))
    qubits = {term.name: term for term in cost.qubit_terms}
    assert cost.exponents.k2 == 4
    assert qubits["inner workspace"].qubits == 15 * 19 + 10 + 5
    assert qubits["inner workspace"].at_peak and not qubits["angles"].at_peak
    assert cost.logical_qubits == 20 + 9 + 31 + 9 + 31 + 9 + 8 + 300


@quick
@given(circuits)
def test_no_term_is_negative_and_every_workspace_fits(arguments):
    cost = step_cost(*arguments)
    assert min(term.toffolis for term in cost.toffoli_terms) >= 0
    assert min(term.qubits for term in cost.qubit_terms) >= 0
    assert sum(cost.toffolis_by_group().values()) == cost.toffolis
    qubits = {term.name: term.qubits for term in cost.qubit_terms}
    persistent = sum(term.qubits for term in cost.qubit_terms if term.lifetime == "persistent")
    assert cost.logical_qubits >= persistent + max(qubits["outer workspace"], qubits["angle workspace"])
    inner = max(qubits["inner workspace"], qubits["inner erasure workspace"])
    assert cost.logical_qubits >= persistent - qubits["angles"] + inner


@quick
@given(circuits, st.builds(BlockExponents, *[st.integers(0, 12)] * 4))
def test_no_block_size_is_cheaper_than_the_chosen(arguments, exponents):
    fixed = step_cost(*arguments, exponents=exponents)
    assert fixed.exponents == exponents
    assert fixed.toffolis >= step_cost(*arguments).toffolis


def test_the_smallest_shape_by_hand():
    # X = 3, B + 1 = 2, b1 = 6, b2 = 5, and no look-up gains from blocks.
    cost = step_cost(2, Shape(1, 1, 1), BitWidths(4, 4))
    assert cost.exponents == (0, 0, 0, 0)
    assert list(cost.toffolis_by_group().values()) == [16 + 3 + 12 + 4, 2 * (8 + 2 + 10 + 5), 10, 54, 6 + 13]


def test_numpy_integers_do_not_overflow():
    size = np.int32(100_000)
    cost = step_cost(size, Shape(size, size, size), BitWidths(np.int8(20), np.int8(20)))
    assert type(cost.toffolis) is int
    assert cost.toffolis > 4 * 10**10


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((0, *FEMOCO[1:]), {}, "orbitals"),
        ((54.0, *FEMOCO[1:]), {}, "orbitals"),
        ((54, Shape(10**30, 1, 1), FEMOCO[2]), {}, "R of the shape"),
        ((*FEMOCO[:2], BitWidths(0, 16)), {}, "b_coeff"),
        ((*FEMOCO[:2], BitWidths(9, 1000)), {}, "b_rot"),
        (FEMOCO, {"model": "prx"}, "arxiv or journal"),
        (FEMOCO, {"exponents": BlockExponents(k4=-1)}, "k4"),
    ],
)
def test_bad_values_are_named(arguments, options, cause):
    with pytest.raises(DfthcError, match=cause):
        step_cost(*arguments, **options)
