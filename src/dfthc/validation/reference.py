"""Mean field and CCSD(T) of the exact Hamiltonian, computed once and kept for every fit."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from dfthc.arrays import FloatArray
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.validation.coupled_cluster import Amplitudes, solve_coupled_cluster
from dfthc.validation.mean_field import MeanField, search_mean_field
from dfthc.validation.storage import open_archive, save_archive

_KIND, _VERSION = "reference", 1
_MEAN_FIELD_ARRAYS = ("orbitals", "occupations", "levels")


@dataclass(frozen=True, eq=False, kw_only=True)
class Reference:
    """What fits are compared with.

    Attributes:
        status: "ok", or the step that did not converge or was not asked for.
        cause: why the status is not "ok", in a sentence.
        mean_field: the chosen solution.
        e_corr: the CCSD(T) correlation energy.
        t1_diagnostic: ‖t1‖/√(2η) over spin orbitals; above 0.05 or so, one determinant is a poor start.
        amplitudes: in the orbitals of `mean_field`, to start each fit's CCSD from.
    """

    status: Literal["ok", "scf_failed", "ccsd_failed", "ccsd_skipped"]
    cause: str | None = None
    mean_field: MeanField
    e_corr: float | None = None
    t1_diagnostic: float | None = None
    amplitudes: Amplitudes = ()

    @property
    def e_scf(self) -> float | None:
        """The Hartree-Fock energy, core energy included."""
        return self.mean_field.energy if self.mean_field.converged else None

    @property
    def solutions(self) -> tuple[float, ...]:
        """Energies of the stable Hartree-Fock solutions found, lowest first."""
        return self.mean_field.solutions

    @property
    def orbitals(self) -> FloatArray:
        """Columns, (N, N): closed, open, then empty."""
        return self.mean_field.orbitals


def compute_reference(
    hamiltonian: Hamiltonian, *, pinned_energy: float | None = None, coupled_cluster: bool = True
) -> Reference:
    """Search the mean field as `search_mean_field` does, and run CCSD(T) on the chosen solution."""
    mean_field = search_mean_field(hamiltonian, pinned_energy=pinned_energy)
    if not mean_field.converged:
        cause = "Hartree-Fock of the exact Hamiltonian converged from no start."
        return Reference(status="scf_failed", cause=cause, mean_field=mean_field)
    if not coupled_cluster:
        cause = "The reference was computed without CCSD(T)."
        return Reference(status="ccsd_skipped", cause=cause, mean_field=mean_field)
    result = solve_coupled_cluster(hamiltonian, mean_field, tolerance=1e-7)
    if result is None:
        cause = (
            "CCSD of the exact Hamiltonian did not converge, even with damping. "
            "Try a higher spin, or pin another mean-field solution."
        )
        return Reference(status="ccsd_failed", cause=cause, mean_field=mean_field)
    return Reference(
        status="ok",
        mean_field=mean_field,
        e_corr=result.e_corr,
        t1_diagnostic=result.t1_diagnostic,
        amplitudes=result.amplitudes,
    )


def save_reference(reference: Reference, path: str | Path) -> None:
    """Write a versioned .npz file."""
    mean_field = reference.mean_field
    values = {name: getattr(reference, name) for name in ("status", "cause", "e_corr", "t1_diagnostic")}
    values["mean_field"] = {name: getattr(mean_field, name) for name in ("energy", "converged", "solutions")}
    arrays = {name: getattr(mean_field, name) for name in _MEAN_FIELD_ARRAYS}
    arrays |= {f"amplitudes_{index}": tensor for index, tensor in enumerate(reference.amplitudes)}
    save_archive(path, kind=_KIND, version=_VERSION, values=values, arrays=arrays)


def load_reference(path: str | Path) -> Reference:
    """Read what `save_reference` wrote."""
    with open_archive(path, kind=_KIND, version=_VERSION) as (values, arrays):
        fields = values.pop("mean_field") | {name: arrays[name] for name in _MEAN_FIELD_ARRAYS}
        fields["solutions"] = tuple(fields["solutions"])
        amplitudes = tuple(arrays[name] for name in sorted(arrays) if name.startswith("amplitudes_"))
        return Reference(mean_field=MeanField(**fields), amplitudes=amplitudes, **values)
