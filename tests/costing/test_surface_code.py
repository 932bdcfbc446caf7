import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dfthc.costing.published import published_table
from dfthc.costing.step import Pace
from dfthc.costing.surface_code import physical_cost
from dfthc.errors import DfthcError


@pytest.mark.parametrize("error_rate", [1e-3, 5e-4, 1e-4])
def test_against_openfermion(error_rate):
    from openfermion.resource_estimates.surface_code_compilation.physical_costing import cost_estimator

    circuits = [(20, 10**4), (90, 10**6), (466, 39_700_000), (1137, 341_000_000), (1459, 999_000_000)]
    for qubits, toffolis in [*circuits, (2142, 5_300_000_000), (6404, 53_000_000_000)]:
        theirs, parameters = cost_estimator(qubits, toffolis, physical_error_rate=error_rate)
        ours = physical_cost(qubits, toffolis, physical_error_rate=error_rate, reaction_seconds=0)
        assert ours.code_distance == parameters.logical_data_qubit_distance
        assert ours.physical_qubits == theirs.physical_qubit_count
        assert ours.hours * 3600 == pytest.approx(theirs.duration.total_seconds())
        assert ours.failure_probability == pytest.approx(theirs.algorithm_failure_probability)


def test_the_papers_femoco_layouts_with_their_difference():
    circuits = published_table("resources").set_index("molecule")
    ours, printed = {}, {}
    for row in published_table("physical").itertuples():
        circuit = circuits.loc[row.molecule]
        layout = physical_cost(circuit.logical_qubits, int(circuit.total_toffolis))
        ours[row.molecule] = layout.code_distance, round(layout.physical_qubits, -5), round(layout.hours, 1)
        printed[row.molecule] = row.code_distance, row.physical_qubits, row.hours
    assert ours["femoco54"] == printed["femoco54"]
    assert (ours["femoco76"], printed["femoco76"]) == ((27, 4.4e6, 8.7), (27, 4.5e6, 8.6))


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(st.integers(1, 10**4), st.integers(0, 13), st.sampled_from([1e-3, 3e-4, 1e-5]))
def test_a_larger_circuit_never_takes_less_volume(qubits, digits, error_rate):
    small = physical_cost(qubits, 10**digits, physical_error_rate=error_rate)
    large = physical_cost(2 * qubits, 3 * 10**digits, physical_error_rate=error_rate)
    assert 0 < small.hours * small.physical_qubits < large.hours * large.physical_qubits
    assert max(small.failure_probability, large.failure_probability) <= 0.1


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.integers(50, 2000), st.floats(5, 11), st.floats(1, 1.2), st.floats(1, 5), st.sampled_from([0.1, 0.005]))
def test_a_larger_compiled_circuit_never_gets_a_smaller_machine(qubits, digits, wider, longer, budget):
    pace = Pace(t_gates=0.2, reactions=1.5, cycles=2.3)
    small = physical_cost(qubits, int(10**digits), pace)
    large = physical_cost(int(wider * qubits), int(longer * 10**digits), pace, failure_budget=budget)
    assert small.physical_qubits <= large.physical_qubits


def test_the_slowest_of_factories_decoder_and_depth_sets_the_time():
    def rounds(pace, **machine):
        layout = physical_cost(466, 10**7, pace, **machine)
        return layout.hours * 3600 / 1e-6 / 10**7, layout

    deep, layout = rounds(Pace(cycles=3))
    assert deep == pytest.approx(3 * layout.code_distance)
    assert rounds(Pace(reactions=1.5), reaction_seconds=1e-4)[0] == pytest.approx(150)
    # All T gates: four of them take two magic states.
    fed, layout = rounds(Pace(t_gates=4))
    first, second = layout.factory_distances
    assert fed == pytest.approx(2 * max(5 * second, 5.75 * first) / 4)


def test_options_act():
    usual = physical_cost(466, 10**7)
    assert physical_cost(466, 10**7, cycle_seconds=1e-3).hours == pytest.approx(1000 * usual.hours)
    assert physical_cost(466, 10**7, failure_budget=1e-4).code_distance > usual.code_distance
    assert physical_cost(466, 10**7, routing_overhead=1).physical_qubits > usual.physical_qubits
    assert physical_cost(466, 10**7, num_factories=100).hours == pytest.approx(10**7 * 1e-5 / 3600)


def test_a_circuit_beyond_the_factories_is_refused():
    with pytest.raises(DfthcError, match="Lower the error rate"):
        physical_cost(1137, 341_000_000, physical_error_rate=8e-3)
