"""`dfthc bound`: certified lower bounds on the energy, and what they imply for λ_eff."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dfthc.cli.common import ElectronsOption, IntegralsArgument, JsonOption, TwoSOption, load_integrals, print_figures
from dfthc.errors import DfthcError

if TYPE_CHECKING:
    from dfthc.hamiltonian.integrals import Hamiltonian


def bound(
    integrals: IntegralsArgument,
    electrons: ElectronsOption = None,
    two_s: TwoSOption = None,
    upper_bound: Annotated[
        float | None,
        typer.Option(help="A variational energy for the gaps, with the core energy; by default a determinant's."),
    ] = None,
    tolerance: Annotated[float, typer.Option(help="Duality gap to stop at, in hartree.")] = 1e-6,
    max_iterations: Annotated[
        int, typer.Option(min=1, help="Steps of each solver. A bound is true even if they run out.")
    ] = 20_000,
    certificate: Annotated[
        Path | None, typer.Option(metavar="OUT.npz", help="Save the squares that prove the spin-free bounds.")
    ] = None,
    verify: Annotated[
        Path | None, typer.Option(metavar="CERT.npz", help="Check a saved certificate, and solve nothing.")
    ] = None,
    level_two: Annotated[
        bool, typer.Option("--level-2", help="Add the level-2 (DQG) bounds; for small molecules.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Certified sum-of-squares lower bounds on the energy, and the least λ_eff that they allow."""

    if verify is not None and (certificate is not None or level_two or upper_bound is not None):
        raise DfthcError("--verify only checks a file: leave out --certificate, --level-2 and --upper-bound.")
    hamiltonian = load_integrals(integrals, electrons=electrons, two_s=two_s)
    if verify is not None:
        print_figures(_verified_figures(hamiltonian, verify), as_json=as_json)
        return
    if certificate is not None and certificate.exists() and certificate.samefile(integrals):
        raise DfthcError(f"--certificate would overwrite the integrals {integrals}: give another name.")

    from dfthc import api
    from dfthc.sos.moments import check_size

    if level_two:
        check_size(hamiltonian.num_orbitals)
    summary = api.bound(
        hamiltonian,
        upper_bound=upper_bound,
        tolerance=tolerance,
        max_iterations=max_iterations,
        certificate_path=certificate,
    )
    if summary.e_sos_sector is None and (certificate is not None or not level_two):
        raise DfthcError(summary.note)
    figures = asdict(summary)
    if level_two:
        figures["level_2"] = _level_two_figures(hamiltonian, max_iterations)
    print_figures(figures, as_json=as_json)


def _verified_figures(hamiltonian: "Hamiltonian", path: Path) -> dict[str, Any]:
    from dfthc.sos.certificate import load_certificates
    from dfthc.sos.verification import verify_certificate

    figures: dict[str, Any] = {"e_sos_fock": None, "e_sos_sector": None, "residual_bound": 0.0}
    for certificate in load_certificates(path):
        proof = verify_certificate(hamiltonian, certificate)
        if not proof.claim_holds:
            raise DfthcError(
                f"{path} claims e_sos_{certificate.scope} = {certificate.e_sos:.6f} Ha, but for these "
                f"integrals its squares prove only {proof.energy:.6f} Ha. It belongs to other integrals or "
                "orbitals, or it was altered."
            )
        figures[f"e_sos_{certificate.scope}"] = proof.energy
        figures["residual_bound"] = max(figures["residual_bound"], proof.residual_bound)
    return figures | {"verified": True}


def _level_two_figures(hamiltonian: "Hamiltonian", max_iterations: int) -> dict[str, Any]:
    from dfthc.sos.level_two import level_two_bound

    fock, sector = (
        level_two_bound(hamiltonian, sector=sector, max_iterations=max_iterations) for sector in (False, True)
    )
    return {
        "e_sos_fock": fock.energy,
        "e_sos_sector": sector.energy,
        "e_moments_fock": fock.moments.energy,
        "e_moments_sector": sector.moments.energy,
        "converged": fock.moments.converged and sector.moments.converged,
    }
