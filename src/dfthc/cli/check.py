"""`dfthc check`: a fit's figures, recomputed from the integrals and the factors alone."""

import sys
from dataclasses import asdict
from typing import Annotated, Any

import typer

from dfthc.cli.circuit_options import BCoeffOption, BRotOption, MaxQubitsOption, RoundingSeedOption, compiled, rounded
from dfthc.cli.common import (
    ElectronsOption,
    JsonOption,
    TwoSOption,
    load_integrals,
    print_figures,
)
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


def check(
    source: SourceArgument,
    factors_path: FactorsArgument = None,
    molecule: MoleculeOption = None,
    rule: RuleOption = None,
    electrons: ElectronsOption = None,
    two_s: TwoSOption = None,
    reference_energy: Annotated[
        float | None,
        typer.Option(help="Take the Hartree-Fock solution of this energy (core included), not the lowest."),
    ] = None,
    exact_one_body: Annotated[
        bool,
        typer.Option("--exact-one-body", help="Keep the exact one-body integrals, as the paper's CCSD(T) does."),
    ] = False,
    no_ccsd: Annotated[bool, typer.Option("--no-ccsd", help="Stop after Hartree-Fock.")] = False,
    no_offset: Annotated[
        bool, typer.Option("--no-offset", help="Do not measure a stored energy offset again, which can need DMRG.")
    ] = False,
    circuit: Annotated[
        bool, typer.Option("--circuit", help="Also compile a step of the walk, and check what its gates encode.")
    ] = False,
    max_qubits: MaxQubitsOption = None,
    b_coeff: BCoeffOption = None,
    b_rot: BRotOption = None,
    seed: RoundingSeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Recompute a fit's errors, energy offset, Λ, gap and λ_eff from the integrals and the factors.

    The spin and the Hartree-Fock solution default to those that the factors file names. The exit status is 1
    if the stored offset is not found again, or with --circuit if the gates do not encode the factors.
    """
    from dfthc.api.checking import check_in_full
    from dfthc.factorization.foreign import load_factors_for

    if max_qubits is not None and not circuit:
        raise DfthcError("--max-qubits limits the gate-level circuit, so it needs --circuit.")
    fit = fit_files(source, factors_path, molecule, rule)
    exact = load_integrals(fit.integrals, electrons=electrons, two_s=two_s)
    stored = load_factors_for(fit.factors, exact)
    factors = rounded(stored, *(priced_widths(fit, b_coeff, b_rot) if circuit else (b_coeff, b_rot)), seed)
    step = compiled(factors, max_qubits or priced_limit(fit)) if circuit else None
    checked = check_in_full(
        exact,
        factors,
        two_s=two_s,
        reference_energy=reference_energy,
        exact_one_body=exact_one_body,
        coupled_cluster=not no_ccsd,
        offset=not no_offset,
    )
    reference, notes = checked.reference, checked.notes
    if factors is not stored:
        notes = [*notes, f"These figures are of the factors after rounding at random with the seed {seed}."]
    figures: dict[str, Any] = asdict(checked.validation) | {
        "shape": factors.shape.as_tuple(),
        "one_body": "exact" if exact_one_body else "encoded",
        "reference": {
            "status": reference.status,
            "electrons": exact.num_electrons,
            "two_s": checked.two_s,
            "chosen_by": checked.chosen_by,
            "e_scf": reference.e_scf,
            "e_corr": reference.e_corr,
            "t1_diagnostic": reference.t1_diagnostic,
            "solutions": reference.solutions,
        },
        "notes": notes,
    }
    del figures["seconds"]
    fault = None
    if step is not None:
        from dfthc.circuit.verification.check import check_circuit

        verdict = check_circuit(step, factors)
        fault, figures["circuit"] = verdict.fault, {"passed": verdict.passed} | asdict(verdict)
    if not as_json:
        figures["reference"]["solutions"] = ", ".join(f"{energy:.6f}" for energy in reference.solutions)
        figures["notes"] = " ".join(notes) or None
    print_figures(figures, as_json=as_json)
    if fault:
        print(f"Error: the gates do not encode these factors: {fault}.", file=sys.stderr)
    if is_wrong := checked.validation.offset_agrees is False:
        print("Error: the offset in the factors file is not that of these factors and integrals.", file=sys.stderr)
    if fault or is_wrong:
        raise typer.Exit(1)
