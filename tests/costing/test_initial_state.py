import numpy as np
import pytest

from dfthc.costing.block_encoding import step_cost
from dfthc.costing.initial_state import given_state, priced_state
from dfthc.costing.lookup import cheapest_lookup
from dfthc.costing.state_preparation import (
    ROUNDING_LOSS,
    angle_bits,
    matrix_product_state,
    orbital_rotation,
    real_amplitudes,
    sum_of_determinants,
)
from dfthc.costing.whole_algorithm import whole_cost
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.shape import Shape

STEP = step_cost(20, Shape(14, 15, 5), BitWidths(11, 15))


@pytest.mark.parametrize(
    ("orbitals", "size", "published", "bits"), [(36, 1000, 4.22e7, 17), (76, 4000, 7.33e8, 19), (76, 6000, 1.36e9, 19)]
)
def test_an_mps_costs_what_berry_et_al_publish(orbitals, size, published, bits):
    """Their bits are inferred, and are one or two more than ours."""
    bonds = [size] * (orbitals - 1)
    assert matrix_product_state(bonds).toffolis == pytest.approx(published, rel=0.04)
    assert matrix_product_state(bonds, bits=bits).toffolis == pytest.approx(published, rel=0.01)


@pytest.mark.parametrize(("size", "theirs"), [(128, 31206), (1024, 656036), (4096, 5092665)])
def test_qdk_chemistry_saves_what_real_rotations_save(size, theirs):
    """Its benchmark's Toffolis for one orbital at 10 bits. A layer there loads one angle for each pair, not two."""
    ours = (matrix_product_state([size] * 2, bits=10).toffolis - matrix_product_state([size], bits=10).toffolis) / size
    assert 1.1 < ours * size / theirs < 1.5
    tables = (size // 2, size // 2, 2 * size)
    one_angle = sum(cheapest_lookup(entries, 10)[0] + 10 + np.log2(entries) for entries in tables)
    assert one_angle * size == pytest.approx(theirs, rel=0.08)


@pytest.mark.parametrize("count", [1000, 4096, 10**5])
def test_determinants_cost_what_fomichev_et_al_publish_but_for_the_amplitudes(count):
    index = (count - 1).bit_length()
    published = (2 * index - 2) * count + 2 ** (index + 1) + count
    ours = sum_of_determinants(count).toffolis
    assert ours - real_amplitudes(count).toffolis == published - 2 ** (index + 1)
    assert ours == pytest.approx(published, rel=0.11)


def test_the_rounded_angles_lose_no_more_than_is_allowed_for():
    rng, size, layers = np.random.default_rng(0), 64, 400
    grid = 2 * np.pi / 2 ** angle_bits(layers)
    exact = rounded = np.eye(size)[0]
    for layer in range(layers):
        angles = rng.uniform(0, 2 * np.pi, size // 2)
        exact, rounded = (
            np.roll((np.exp(1j * theta) * state.view(complex)).view(float), (-1) ** layer)
            for state, theta in ((exact, angles), (rounded, grid * np.round(angles / grid)))
        )
    assert ROUNDING_LOSS / 16 < 1 - (exact @ rounded) ** 2 < ROUNDING_LOSS / 2 * 1.3


def state(overlap, **kind):
    return priced_state(num_orbitals=20, electrons_by_spin=(15, 15), overlap=overlap, **kind)


def test_every_state_pays_for_its_orbitals_and_fewer_qubits_cost_toffolis():
    bonds = (4, 16, 64, *[200] * 13, 64, 16, 4)
    free, narrow = state(0.9, bond_dimensions=bonds), state(0.9, bond_dimensions=bonds, max_qubits=120)
    assert free.toffolis == matrix_product_state(bonds).toffolis + orbital_rotation(20).toffolis
    assert narrow.logical_qubits <= 120 < free.logical_qubits
    assert narrow.toffolis > free.toffolis
    assert state(0.1, determinants=1).toffolis == 2 * 15 * 5 * 2 * (angle_bits(300) - 2)


def test_the_cheapest_state_in_total_is_neither_the_cheapest_nor_the_best():
    states = [given_state(0.05, 0), given_state(0.9, 10**6), given_state(0.999, 10**9)]
    whole = whole_cost(STEP, states, lambda_eff=6.469, half_width=1e-3)
    assert whole.state is states[1]
    a_run = 10**6 + whole.counting_toffolis + whole.repeats.walk_queries * STEP.toffolis + whole.control_toffolis
    assert whole.toffolis == whole.repeats.runs * a_run
    assert whole.logical_qubits > STEP.logical_qubits
    assert whole.layout.failure_probability <= 0.005


def test_only_a_state_that_may_leak_pays_for_counting_its_electrons():
    states = given_state(0.9), state(0.9, bond_dimensions=(4,) * 19), state(0.9, determinants=64)
    counts = [whole_cost(STEP, [one], lambda_eff=6.469, half_width=1e-3).counting_toffolis for one in states]
    assert 40 < counts[0] == counts[1] < 40 * 5 and counts[2] == 0


def test_the_limit_on_qubits_holds_with_the_control_register():
    def whole(limit, *states):
        step = step_cost(20, Shape(10, 15, 5), BitWidths.graded(5, 6, 20), model="compiled", max_qubits=limit)
        return step, whole_cost(step, states, lambda_eff=6.0, half_width=1e-3, max_qubits=limit)

    wide = state(0.99, bond_dimensions=(1024,) * 19)
    step, limited = whole(200, wide, given_state(0.1))
    assert wide.logical_qubits > 200 >= limited.logical_qubits > limited.step.logical_qubits
    assert limited.step.toffolis > step.toffolis
    assert limited.toffolis > limited.repeats.runs * limited.repeats.walk_queries * limited.step.toffolis
    with pytest.raises(DfthcError, match="No state can be prepared within 200"):
        whole(200, wide)
    with pytest.raises(DfthcError, match="takes 17 of the 130"):
        whole(130, given_state(0.9))


def test_the_runs_allow_for_the_overlaps_uncertainty():
    sure, unsure, unknown = (state(0.8, uncertainty=spread, determinants=64) for spread in (0, 0.3, 0.9))
    runs = [whole_cost(STEP, [one], lambda_eff=6.469, half_width=1e-3).repeats.runs for one in (sure, unsure)]
    assert runs[0] < runs[1]
    with pytest.raises(DfthcError, match="uncertainty"):
        whole_cost(STEP, [unknown], lambda_eff=6.469, half_width=1e-3)
