"""The jobs that run once a molecule, on its exact integrals."""

from dataclasses import asdict
from pathlib import Path
from time import perf_counter

from dfthc.campaign import molecules
from dfthc.campaign.config.models import MoleculeConfig
from dfthc.campaign.inputs import Inputs
from dfthc.factorization.factors import BitWidths
from dfthc.hamiltonian.formats.hdf5 import write_hdf5
from dfthc.tables.schemas import write_rows


def integrals(job: Inputs) -> None:
    """Read, fetch or build the integrals, and keep the campaign's own packed copy."""
    config = MoleculeConfig(**job.task)
    write_hdf5(molecules.load(config, allow_download=bool(job.resources["download"])), job.outputs[0], packed=True)


def reference(job: Inputs) -> None:
    """Hartree-Fock and CCSD(T)."""
    from dfthc.validation.reference import compute_reference, save_reference

    started, exact = perf_counter(), job.exact
    result = compute_reference(exact, pinned_energy=job.task["reference_energy"])
    row = {name: getattr(result, name) for name in ("status", "cause", "e_scf", "e_corr", "t1_diagnostic")}
    row |= {"molecule": job.molecule, "orbitals": exact.num_orbitals, "electrons": exact.num_electrons}
    row |= {"two_s": exact.two_s, "core_energy": exact.core_energy, "seconds": perf_counter() - started}
    row["solutions"] = ", ".join(f"{energy:.6f}" for energy in result.solutions)
    row["integrals_sha256"] = molecules.file_digest(Path(job.files["integrals"][0]))
    write_rows("molecules", [row], job.outputs[1])
    save_reference(result, job.outputs[0])


def probes(job: Inputs) -> None:
    """The determinants that guard the loss `cost`."""
    from dfthc.validation.unrestricted import probe_densities, save_probes

    save_probes(probe_densities(job.exact, job.reference.mean_field, target_two_s=job.task["two_s"]), job.outputs[0])


def bound(job: Inputs) -> None:
    """The spin-free bounds, with their certificates beside the table."""
    from dfthc.sos.summary import bound_summary

    two_s = job.exact.num_electrons % 2 if job.task["two_s"] is None else job.task["two_s"]
    certificate = Path(job.outputs[0]).with_suffix(".npz")
    row = asdict(bound_summary(job.exact, two_s=two_s, certificate_path=certificate))
    row |= {"molecule": job.molecule, "upper_method": "Hartree-Fock"}
    write_rows("bounds", [row | {"certificate": str(certificate) if certificate.exists() else None}], job.outputs[0])


def baselines(job: Inputs) -> None:
    """Double factorization and, where its factors are given, THC."""
    from dfthc.campaign.baselines import Baselines

    task = job.task
    scan = Baselines(job.exact, job.reference, BitWidths(task["b_coeff"], task["b_rot"]), task["exact_one_body"])
    rows = scan.double_factorization(eps_corr=task["eps_corr"])
    if task["thc_factors"]:
        rows.append(scan.hypercontraction(molecules.user_path(task["thc_factors"])))
    write_rows("baselines", [row | {"molecule": job.molecule} for row in rows], job.outputs[0])


def dmrg(job: Inputs) -> None:
    """The target state."""
    from dfthc.validation.dmrg.runs import run_dmrg
    from dfthc.validation.dmrg.state import DmrgSettings, save_dmrg_state

    settings = DmrgSettings(
        job.task["bond_dimension"], two_s=job.task["two_s"], threads=job.threads, memory_gb=job.dmrg_memory_gb
    )
    state = run_dmrg(job.exact, settings, scratch=job.resources.get("tmpdir"))
    columns = (
        "status",
        "cause",
        "two_s",
        "energy",
        "discarded_weight",
        "extrapolated_energy",
        "uncertainty",
        "seconds",
    )
    row = {name: getattr(state, name) for name in columns}
    write_rows("dmrg", [row | {"molecule": job.molecule, "bond_dimension": settings.bond_dimension}], job.outputs[1])
    save_dmrg_state(state, job.outputs[0])
