"""`dfthc export`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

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
    FactorsArgument,
    IntegralsArgument,
    JsonOption,
    TwoSOption,
    load_integrals,
    print_figures,
)
from dfthc.cli.convert import refuse_overwriting
from dfthc.errors import DfthcError


class Format(StrEnum):
    """What `dfthc export` writes."""

    FCIDUMP = "fcidump"
    QASM = "qasm"
    TABLES = "tables"
    QDK = "qdk"
    QDK_FACTORIZED = "qdk-factorized"
    DFTHCBE = "dfthcbe"


_FORMAT_HELP = (
    "fcidump: the Hamiltonian that the factors encode. qasm: one step of the walk, as OpenQASM 3. "
    "tables: a circuit's angle and alias tables, as JSON or .npz. qdk: the DFTHC container of qdk-chemistry 2.3. "
    "qdk-factorized: the same with the tag 'factorized', which qdk-chemistry 2.3 does not load. "
    "dfthcbe: the factors.npz of dfthcbe and dfthc-be."
)
_HOLD_NO_ANGLES = (Format.QDK, Format.QDK_FACTORIZED, Format.DFTHCBE)


def export(
    integrals: IntegralsArgument,
    factors_path: FactorsArgument,
    format_name: Annotated[Format, typer.Option("--format", case_sensitive=False, help=_FORMAT_HELP)],
    out: Annotated[Path, typer.Option("--out", help="The file to write.")],
    b_coeff: BCoeffOption = None,
    b_rot: BRotOption = None,
    seed: RoundingSeedOption = 0,
    max_qubits: MaxQubitsOption = None,
    electrons: ElectronsOption = None,
    two_s: TwoSOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write factors for another program: as an FCIDUMP, as a circuit or its tables, or in that program's layout."""
    from dfthc.circuit.export import write_dfthcbe, write_qdk, write_tables
    from dfthc.circuit.qasm import write_qasm
    from dfthc.circuit.tables import circuit_tables
    from dfthc.factorization.encoding import encoded_hamiltonian, frobenius_error
    from dfthc.factorization.foreign import load_factors_for
    from dfthc.hamiltonian.formats.fcidump import write_fcidump

    refuse_overwriting(out, integrals, factors_path)
    if max_qubits is not None and format_name is not Format.QASM:
        raise DfthcError("--max-qubits limits the gate-level circuit, so it needs --format qasm.")
    exact = load_integrals(integrals, electrons=electrons, two_s=two_s)
    stored = load_factors_for(factors_path, exact)
    factors = rounded(stored, b_coeff, b_rot, seed)
    counts = {}
    match format_name:
        case Format.FCIDUMP:
            write_fcidump(encoded_hamiltonian(exact, factors), out)
        case Format.QASM:
            circuit = compiled(factors, max_qubits)
            write_qasm(circuit, out)
            counts = {
                "step_toffolis": circuit.toffolis,
                "logical_qubits": circuit.num_qubits,
                "normalization": circuit.normalization,
            }
        case Format.TABLES:
            require_rounded(factors)
            write_tables(circuit_tables(factors), out)
        case Format.QDK:
            write_qdk(factors, out)
        case Format.QDK_FACTORIZED:
            write_qdk(factors, out, container_type="factorized")
            print("Note: qdk-chemistry 2.3 does not load this format. It loads --format qdk.", file=sys.stderr)
        case Format.DFTHCBE:
            write_dfthcbe(factors, out)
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
        "rounded_here": factors is not stored,
        "eps_fro": frobenius_error(exact, factors),
        "lambda_sos": factors.lambda_sos,
        "e_sos": factors.e_sos,
    }
    print_figures(figures | counts, as_json=as_json)
