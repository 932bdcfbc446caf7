import json

import pytest

from tests.support import run_dfthc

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
