"""`dfthc export`."""

import sys
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dfthc.cli.circuit_options import (
    BCoeffOption,
    BRotOption,
    MaxQubitsOption,
    RoundingSeedOption,
    compiled,
    require_rounded,
    rounded,
)
from dfthc.cli.common import (
    ElectronsOption,
    JsonOption,
    TwoSOption,
    load_integrals,
    print_figures,
)
from dfthc.cli.convert import refuse_overwriting
from dfthc.cli.fit_files import (
    FactorsArgument,
    MoleculeOption,
    RuleOption,
    SourceArgument,
    fit_files,
    priced_limit,
    priced_widths,
)
from dfthc.errors import DfthcError

if TYPE_CHECKING:
    from dfthc.factorization.factors import Factors
    from dfthc.hamiltonian.integrals import Hamiltonian


class Format(StrEnum):
    """What `dfthc export` writes."""

    FCIDUMP = "fcidump"
    QASM = "qasm"
    QPE = "qpe"
    TABLES = "tables"
    QDK = "qdk"
    DFTHCBE = "dfthcbe"


_FORMAT_HELP = (
    "fcidump: the Hamiltonian that the factors encode. qasm: one step of the walk, as OpenQASM 3. "
    "qpe: one whole run of phase estimation, as OpenQASM 3. "
    "tables: a circuit's angle and alias tables, as JSON or .npz. qdk: the DFTHC container of qdk-chemistry 2.3. "
    "dfthcbe: the factors.npz of dfthcbe and dfthc-be."
)
_HOLD_NO_ANGLES = (Format.QDK, Format.DFTHCBE)
_RUN, _INPUT = "Phase estimation (--format qpe)", "input"
_DEFAULT_SIGMA_PEA = 1e-3


def _run_option(metavar: str, text: str, default: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=_RUN, show_default=default)


def export(
    source: SourceArgument,
    factors_path: FactorsArgument = None,
    *,
    format_name: Annotated[Format, typer.Option("--format", case_sensitive=False, help=_FORMAT_HELP)],
    out: Annotated[Path, typer.Option("--out", help="The file to write.")],
    molecule: MoleculeOption = None,
    rule: RuleOption = None,
    b_coeff: BCoeffOption = None,
    b_rot: BRotOption = None,
    seed: RoundingSeedOption = 0,
    max_qubits: MaxQubitsOption = None,
    sigma_pea: Annotated[
        float | None, _run_option("X", "One standard deviation of the energy, in hartree.", "the factors', or 0.001")
    ] = None,
    lambda_eff: Annotated[
        float | None, _run_option("X", "λ_eff, which sets the number of steps.", "the factors', or Hartree-Fock's")
    ] = None,
    initial_state: Annotated[
        str | None, _run_option("STATE", "A determinant such as 22ab00, or `input`.", "the first orbitals, filled")
    ] = None,
    electrons: ElectronsOption = None,
    two_s: TwoSOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write factors for another program: as an FCIDUMP, as a circuit or its tables, or in that program's layout."""
    from dfthc.circuit import export as formats
    from dfthc.circuit.qasm import write_qasm
    from dfthc.circuit.tables import circuit_tables
    from dfthc.factorization.encoding import frobenius_error
    from dfthc.factorization.foreign import load_factors_for
    from dfthc.validation.offset import with_offset

    fit = fit_files(source, factors_path, molecule, rule)
    refuse_overwriting(out, fit.integrals, fit.factors)
    if max_qubits is not None and format_name not in (Format.QASM, Format.QPE):
        raise DfthcError("--max-qubits limits the gate-level circuit, so it needs --format qasm or qpe.")
    if (sigma_pea, lambda_eff, initial_state) != (None, None, None) and format_name is not Format.QPE:
        raise DfthcError(
            "--sigma-pea, --lambda-eff and --initial-state describe a whole run, so they need --format qpe."
        )
    exact = load_integrals(fit.integrals, electrons=electrons, two_s=two_s)
    stored = load_factors_for(fit.factors, exact)
    formats.refuse_other_molecule(exact, stored)
    if two_s is None:
        exact = replace(exact, two_s=stored.offset.two_s if stored.offset else fit.row.get("two_s", exact.two_s))
    is_circuit = format_name in (Format.QASM, Format.QPE, Format.TABLES)
    factors = rounded(stored, *(priced_widths(fit, b_coeff, b_rot) if is_circuit else (b_coeff, b_rot)), seed)
    rounded_here = factors is not stored
    if is_circuit:
        require_rounded(factors)
    factors = with_offset(exact, factors)
    counts: dict[str, Any] = {}
    match format_name:
        case Format.FCIDUMP:
            formats.write_encoded_fcidump(exact, factors, out)
        case Format.QASM:
            circuit = compiled(factors, max_qubits or priced_limit(fit))
            write_qasm(circuit, out)
            counts = {
                "step_toffolis": circuit.toffolis,
                "logical_qubits": circuit.num_qubits,
                "normalization": circuit.normalization,
            }
        case Format.QPE:
            # What the factors were priced with holds for them alone, and for their own spin.
            priced = factors.metadata if factors.offset is stored.offset else {}
            priced = {**priced, **fit.row} if exact.two_s == fit.row.get("two_s") else priced
            sigma_pea = priced.get("sigma_pea", _DEFAULT_SIGMA_PEA) if sigma_pea is None else sigma_pea
            lambda_eff = priced.get("lambda_eff") if lambda_eff is None else lambda_eff
            counts = _write_run(
                exact,
                factors,
                out,
                sigma_pea,
                lambda_eff,
                initial_state,
                max_qubits or priced_limit(fit, whole_run=True),
            )
        case Format.TABLES:
            formats.write_tables(circuit_tables(factors), out, factors.offset)
        case Format.QDK:
            formats.write_qdk(factors, out)
        case Format.DFTHCBE:
            formats.write_dfthcbe(factors, out)
    if format_name in _HOLD_NO_ANGLES and factors.splits is not None:
        print(
            "Note: this format holds vectors, and no tree of angles. A program that builds a circuit from it "
            "rounds them again, and needs more bits than these factors have.",
            file=sys.stderr,
        )
    figures: dict[str, Any] = {
        "path": out,
        "format": format_name.value,
        "n_electrons": factors.num_electrons,
        "b_coeff": factors.bits.coefficient if factors.bits else None,
        "b_rot": factors.bits.rotation if factors.bits else None,
        "rounded_here": rounded_here,
        "eps_fro": frobenius_error(exact, factors),
        "lambda_sos": factors.lambda_sos,
        "e_sos": factors.e_sos,
    }
    offset = dict.fromkeys(("energy_offset", "offset_uncertainty")) | formats.offset_keys(factors.offset)
    print_figures(figures | counts | offset, as_json=as_json)
    if format_name is Format.QPE and not as_json:
        print("sigma_pea is one standard deviation of the energy that a run gives.")


def _write_run(
    exact: "Hamiltonian",
    factors: "Factors",
    out: Path,
    sigma_pea: float,
    lambda_eff: float | None,
    initial_state: str | None,
    max_qubits: int | None,
) -> dict[str, Any]:
    """Write as many steps as `dfthc cost` counts for this λ_eff and σ_PEA, and give the run's figures."""
    from dfthc.api import check
    from dfthc.circuit.gates.initial_state import lowest_determinant
    from dfthc.circuit.gates.run import compile_run
    from dfthc.circuit.gates.step import step_dimensions
    from dfthc.circuit.qasm import write_qasm
    from dfthc.costing.phase_estimation import scaled_normalization, sine_window_queries

    if lambda_eff is None:
        checked = check(exact, factors, coupled_cluster=False)
        if (lambda_eff := checked.lambda_eff) is None:
            raise DfthcError(f"Hartree-Fock gives no λ_eff for these factors. {checked.cause} Pass --lambda-eff.")
    lambda_factor = step_dimensions(factors).lambda_factor
    slope, _ = scaled_normalization(lambda_eff, factors.lambda_sos, lambda_factor)
    queries = sine_window_queries(slope, sigma_pea, lambda_factor * factors.lambda_sos)
    if initial_state is None:
        initial_state = lowest_determinant(exact.num_orbitals, exact.num_electrons, exact.two_s)
    determinant = None if initial_state == _INPUT else initial_state
    run = compile_run(factors, queries=queries, determinant=determinant, max_qubits=max_qubits)
    planned = {"sigma_pea": float(sigma_pea), "lambda_eff": float(lambda_eff)}
    write_qasm(run, out, notes=planned)
    return planned | {
        "initial_state": initial_state,
        "walk_queries": queries,
        "step_toffolis": run.step.toffolis,
        "total_toffolis": queries * run.step.toffolis,
        "qpe_toffolis": run.toffolis,
        "qpe_logical_qubits": run.num_qubits,
        "rotations": run.rotations,
        "normalization": run.step.normalization,
    }
