"""`dfthc check`: a fit's figures, recomputed from the integrals and the factors alone."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dfthc.cli.common import (
    ElectronsOption,
    FactorsArgument,
    IntegralsArgument,
    JsonOption,
    TwoSOption,
    print_figures,
)
from dfthc.errors import DfthcError

if TYPE_CHECKING:
    from dfthc.hamiltonian.integrals import Hamiltonian


def check(
    integrals: IntegralsArgument,
    factors_path: FactorsArgument,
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
    as_json: JsonOption = False,
) -> None:
    """Recompute a fit's errors, Λ, gap and λ_eff from the two files.

    The spin and the Hartree-Fock solution default to those that the factors file names.
    """
    from dfthc.factorization.foreign import load_factors_for
    from dfthc.hamiltonian.reading import read_integrals

    if reference_energy is not None and not math.isfinite(reference_energy):
        raise DfthcError(f"--reference-energy is an energy in hartree, not {reference_energy}.")
    exact = read_integrals(integrals, electrons=electrons, two_s=two_s)
    factors = load_factors_for(factors_path, exact)

    from dfthc.validation.check import validate_factors
    from dfthc.validation.reference import reference_for

    notes: list[str] = []
    if inferred := factors.metadata.get("inferred"):
        names = ", ".join(map(str, inferred)) if isinstance(inferred, list) else inferred
        notes.append(f"Not in the factors file, so inferred from the integrals: {names}.")
    if two_s is None:
        exact = _with_stored_spin(exact, factors.metadata, notes)
    reference, chosen_by, note = reference_for(
        exact, factors.metadata, pinned_energy=reference_energy, coupled_cluster=not no_ccsd
    )
    notes += [note] if note else []
    validation = validate_factors(exact, factors, reference, exact_one_body=exact_one_body, coupled_cluster=not no_ccsd)
    figures: dict[str, Any] = asdict(validation) | {
        "shape": factors.shape.as_tuple(),
        "one_body": "exact" if exact_one_body else "encoded",
        "reference": {
            "status": reference.status,
            "electrons": exact.num_electrons,
            "two_s": exact.two_s,
            "chosen_by": chosen_by,
            "e_scf": reference.e_scf,
            "e_corr": reference.e_corr,
            "t1_diagnostic": reference.t1_diagnostic,
            "solutions": reference.solutions,
        },
        "notes": notes,
    }
    del figures["seconds"]
    if not as_json:
        figures["reference"]["solutions"] = ", ".join(f"{energy:.6f}" for energy in reference.solutions)
        figures["notes"] = " ".join(notes) or None
    print_figures(figures, as_json=as_json)


def _with_stored_spin(exact: "Hamiltonian", metadata: Mapping[str, Any], notes: list[str]) -> "Hamiltonian":
    stored = metadata.get("two_s")
    if stored is None:
        return exact
    if type(stored) is int:
        with suppress(DfthcError):
            exact = replace(exact, two_s=stored)
            notes.append(f"2S = {stored} is from the factors file; --two-s overrides it.")
            return exact
    raise DfthcError(f"The factors file gives 2S = {stored!r}, which these integrals cannot have. Pass --two-s.")
