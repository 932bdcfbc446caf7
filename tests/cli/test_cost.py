import json
import math

import pytest

import dfthc
from tests.support import run_dfthc

IN_PYTHON = {"orbitals": 20, "shape": (14, 15, 5), "b_coeff": 11, "lambda_eff": 6.469}

FE2S2 = (
    "cost",
    "--orbitals",
    20,
    "--shape",
    "14,15,5",
    "--b-coeff",
    11,
    "--b-rot",
    15,
    "--lambda-eff",
    6.469,
)


def test_json_gives_the_published_row_without_the_heavy_libraries():
    result = run_dfthc(*FE2S2, "--json", env={"PYTHONPROFILEIMPORTTIME": "1"})
    figures = json.loads(result.stdout)
    breakdown = figures.pop("breakdown")
    assert set(figures) == {"step_toffolis", "logical_qubits", "total_toffolis", "physical_qubits", "hours"}
    assert (figures["step_toffolis"], figures["logical_qubits"]) == (3906, 466)
    assert figures["total_toffolis"] == 3906 * breakdown["walk_queries"] == 3906 * 10162
    assert sum(term["total"] for term in breakdown["toffoli_terms"]) == 3906
    assert sum(term["qubits"] for term in breakdown["qubit_terms"] if term["at_peak"]) == 466
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"jax", "pyscf", "pandas", "scipy"}


def test_options_reach_the_table_for_people():
    options = (
        "--model",
        "journal",
        "--sigma-pea",
        0.0014,
        "--lambda-sos",
        17.53,
        "--physical-error-rate",
        1e-4,
    )
    lines = [line.split() for line in run_dfthc(*FE2S2, *options).stdout.splitlines()]
    figures = dict(line for line in lines if len(line) == 2)
    assert (figures["step_toffolis"], figures["logical_qubits"]) == ("3924", "463")
    assert (figures["walk_queries"], figures["code_distance"]) == ("7259", "11")
    assert float(figures["pea_correction"]) == pytest.approx(8.6e-8, rel=0.01)
    assert ["Givens", "rotations", "1140", "2", "2280", "58.1%"] in lines


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--shape", "14,15", "three whole numbers"),
        ("--orbitals", -3, "orbitals"),
        ("--lambda-eff", "nan", "lambda_eff"),
        ("--sigma-pea", 1.0, "1 mHa is 0.001"),
        ("--physical-error-rate", 0.009, "Lower the error rate"),
    ],
)
def test_a_bad_value_gets_one_message(option, value, cause):
    result = run_dfthc(*FE2S2, option, value, "--json")
    assert result.returncode != 0
    assert result.stdout == ""
    assert len(result.stderr.splitlines()) == 1
    assert cause in result.stderr


def test_an_overlap_adds_the_whole_algorithm_as_in_python():
    options = ("--overlap", 0.4, "--confidence", 0.99, "--state-toffolis", 10**6, "--cycle-seconds", 2e-6, "--json")
    figures = json.loads(run_dfthc(*FE2S2, *options).stdout)
    estimate = dfthc.cost(**IN_PYTHON, b_rot=15, overlap=0.4, confidence=0.99, state_toffolis=10**6)
    assert (figures["runs"], figures["whole_toffolis"]) == (estimate.runs, estimate.whole_toffolis)
    assert 0.6 ** figures["runs"] < 0.01 < 0.6 ** (figures["runs"] - 2)
    assert figures["total_toffolis"] == 3906 * 10162
    assert figures["whole_hours"] == pytest.approx(2 * estimate.whole.layout.hours)


def test_the_compiled_count_keeps_to_a_limit_and_has_the_papers_beside_it():
    free = dfthc.cost(**IN_PYTHON, mean_b_rot=7.5, model="compiled")
    options = ("--mean-b-rot", 7.5, "--model", "compiled", "--max-qubits", free.logical_qubits - 40, "--json")
    figures = json.loads(run_dfthc(*FE2S2[:7], *FE2S2[9:], *options).stdout)
    assert figures["logical_qubits"] <= free.logical_qubits - 40
    assert figures["step_toffolis"] > free.step_toffolis
    assert figures["arxiv_total_toffolis"] == dfthc.cost(**IN_PYTHON, mean_b_rot=7.5).total_toffolis


def test_a_circuits_failed_preparations_lengthen_the_walk():
    gap, lambda_sos = 1.2, 18.0
    sizes = IN_PYTHON | {"lambda_eff": math.sqrt(gap * (2 * lambda_sos - gap))}
    estimate = dfthc.cost(**sizes, b_rot=8, lambda_sos=lambda_sos, model="compiled")
    slope = math.sqrt(gap * (2 * estimate.step.lambda_factor * lambda_sos - gap))
    assert estimate.walk_queries == math.ceil(math.pi * slope / 2e-3) > estimate.arxiv.walk_queries


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "bits of the angles"),
        ({"b_rot": 8, "mean_b_rot": 8}, "bits of the angles"),
        ({"b_rot": 8, "confidence": 0.9}, "overlap"),
        ({"b_rot": 8, "overlap": 0.5, "half_width": 1.6}, "1 mHa is 0.001"),
        ({"b_rot": 8, "max_qubits": 300}, "compiled"),
    ],
)
def test_options_that_do_not_go_together_are_refused(options, cause):
    with pytest.raises(dfthc.DfthcError, match=cause):
        dfthc.cost(**IN_PYTHON, **options)
