import itertools
import subprocess
import sys

import pytest

from dfthc.costing.block_encoding import GROUPS, BlockExponents, qubit_front, step_cost
from dfthc.costing.models import COST_MODELS
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.shape import Shape

FEMOCO = (54, Shape(14, 31, 14), BitWidths.graded(7, 7, 54))


@pytest.mark.parametrize("name", COST_MODELS)
def test_every_model_gives_terms_that_sum_to_its_totals(name):
    cost = step_cost(*FEMOCO, model=name)
    assert cost.model == name and tuple(cost.toffolis_by_group()) == GROUPS
    assert sum(cost.toffolis_by_group().values()) == cost.toffolis
    assert sum(term.qubits for term in cost.qubit_terms if term.at_peak) == cost.logical_qubits
    widest = step_cost(*FEMOCO[:2], BitWidths(7, FEMOCO[2].rotation), model=name)
    assert (cost.toffolis < widest.toffolis) == COST_MODELS[name].prices_tree_angles


def test_the_registry_loads_without_numpy():
    code = "import sys, dfthc.costing.models; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_rotation_costs_2b_minus_6_and_the_root_is_turned_once():
    cost = step_cost(54, Shape(4, 31, 14), BitWidths(7, 9), model="compiled")
    rotations = next(term.total for term in cost.toffoli_terms if term.name == "Givens rotations")
    assert rotations == 4 * 52 * (2 * 9 - 6) + 2 * (2 * 8 - 6 + 1)


@pytest.mark.parametrize(
    ("orbitals", "shape", "b_coeff", "qubits", "toffolis"),
    [(58, (9, 29, 14), 10, 400, 7500), (54, (10, 27, 27), 15, 450, 8600)],
)
def test_the_papers_p450_and_femoco_fit_in_few_qubits(orbitals, shape, b_coeff, qubits, toffolis):
    small = step_cost(orbitals, Shape(*shape), BitWidths(b_coeff, 15), model="compiled", max_qubits=qubits)
    assert small.logical_qubits <= qubits and small.toffolis <= toffolis


def test_the_front_holds_the_cheapest_circuit_for_every_limit():
    sizes = (12, Shape(5, 7, 3), BitWidths.graded(5, 6.5, 12))
    front = qubit_front(*sizes)
    assert front[0] == step_cost(*sizes, model="compiled")
    assert all(a.toffolis < b.toffolis and a.logical_qubits > b.logical_qubits for a, b in itertools.pairwise(front))
    least = front[-1].logical_qubits
    for limit in range(least, front[0].logical_qubits + 2):
        cost = step_cost(*sizes, model="compiled", max_qubits=limit)
        assert cost.logical_qubits <= limit
        assert cost.toffolis == min(point.toffolis for point in front if point.logical_qubits <= limit)
    with pytest.raises(DfthcError, match=f"needs {least} or more"):
        step_cost(*sizes, model="compiled", max_qubits=least - 1)


def test_the_normalization_grows_only_where_a_count_of_terms_is_no_power_of_two():
    for orbitals, bases in itertools.product(range(1, 40), (1, 2, 6, 7, 8, 26, 31)):
        factor = step_cost(orbitals, Shape(2, bases, 3), BitWidths(5, 8), model="compiled").lambda_factor
        outer_fits, inner_fits = (orbitals + 6).bit_count() == 1, (bases + 1).bit_count() == 1
        assert (factor == 1) == (outer_fits and inner_fits)
        assert 1 <= factor < (1.004 if inner_fits else 1.012)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "arxiv", "max_qubits": 500}, "cannot keep to a limit on qubits: choose compiled"),
        ({"model": "compiled", "max_qubits": 0}, "limit on logical qubits cannot be 0"),
        ({"model": "compiled", "exponents": BlockExponents(k1=2)}, "no block exponents"),
    ],
)
def test_options_that_a_model_cannot_honour_are_refused(options, cause):
    with pytest.raises(DfthcError, match=cause):
        step_cost(*FEMOCO, **options)
