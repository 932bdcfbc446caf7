"""Mean field and CCSD(T) of the exact Hamiltonian, computed once and kept for every fit."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

from dfthc.arrays import FloatArray
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.validation.collapse import cheap_full_ci_energy, has_large_amplitudes, is_collapsed
from dfthc.validation.coupled_cluster import CoupledCluster, solve_coupled_cluster
from dfthc.validation.mean_field import MeanField, PinNotFoundError, search_mean_field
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
        coupled_cluster: CCSD(T) on it, which each fit's starts from.
    """

    status: Literal["ok", "scf_failed", "ccsd_failed", "ccsd_skipped"]
    cause: str | None = None
    mean_field: MeanField
    coupled_cluster: CoupledCluster | None = None

    @property
    def two_s(self) -> int:
        """Twice the spin. Fits are compared with the reference at `replace(exact, two_s=reference.two_s)`."""
        return self.mean_field.two_s

    @property
    def e_corr(self) -> float | None:
        """The CCSD(T) correlation energy."""
        return self.coupled_cluster.e_corr if self.coupled_cluster else None

    @property
    def t1_diagnostic(self) -> float | None:
        """‖t1‖/√(2η) over spin orbitals; above a few hundredths, one determinant is a poor start."""
        return self.coupled_cluster.t1_diagnostic if self.coupled_cluster else None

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
    """Hartree-Fock and CCSD(T) at the Hamiltonian's own spin. `choose_reference` also finds the spin.

    Args:
        hamiltonian: the exact integrals.
        pinned_energy: that of the Hartree-Fock solution to use; by default the lowest found.
        coupled_cluster: whether to go on to CCSD(T).

    Returns:
        The reference. Its status is "ccsd_failed" also where CCSD(T) converged far below the full CI energy,
        which is tested where the amplitudes are large and full CI is cheap.
    """
    mean_field = search_mean_field(hamiltonian, pinned_energy=pinned_energy)
    reference = reference_on(hamiltonian, mean_field, coupled_cluster=coupled_cluster)
    correlated = reference.coupled_cluster
    if correlated is None or not has_large_amplitudes(correlated):
        return reference
    bound = cheap_full_ci_energy(hamiltonian, mean_field)
    if bound is None or not is_collapsed(mean_field.energy, correlated.e_corr, bound):
        return reference
    cause = (
        f"CCSD(T) of the exact Hamiltonian collapsed to {mean_field.energy + correlated.e_corr:.6f} Ha, below the "
        f"full CI energy of {bound:.6f} Ha. Check the fits with DMRG, or try a higher spin."
    )
    return Reference(status="ccsd_failed", cause=cause, mean_field=mean_field)


def reference_on(
    hamiltonian: Hamiltonian, mean_field: MeanField, *, coupled_cluster: bool = True, patient: bool = True
) -> Reference:
    """CCSD(T) on a given mean field, with no judgement of the result."""
    if not mean_field.converged:
        cause = "Hartree-Fock of the exact Hamiltonian converged from no start."
        return Reference(status="scf_failed", cause=cause, mean_field=mean_field)
    if not coupled_cluster:
        cause = "The reference was computed without CCSD(T)."
        return Reference(status="ccsd_skipped", cause=cause, mean_field=mean_field)
    result = solve_coupled_cluster(hamiltonian, mean_field, patient=patient)
    if result is None:
        cause = (
            "CCSD of the exact Hamiltonian did not converge, even with damping. "
            "Try a higher spin, or choose another Hartree-Fock solution."
        )
        return Reference(status="ccsd_failed", cause=cause, mean_field=mean_field)
    return Reference(status="ok", mean_field=mean_field, coupled_cluster=result)


def reference_for(
    exact: Hamiltonian,
    metadata: Mapping[str, Any],
    *,
    pinned_energy: float | None = None,
    coupled_cluster: bool = True,
) -> tuple[Reference, str, str | None]:
    """The reference for factors with this metadata, what chose its mean-field solution, and a note on that."""
    compute = partial(compute_reference, exact, coupled_cluster=coupled_cluster)
    if pinned_energy is not None:
        return compute(pinned_energy=pinned_energy), "option", None
    stored: Any = metadata.get("reference_energy")
    if stored is None:
        return compute(), "lowest", None
    if metadata.get("two_s", exact.two_s) != exact.two_s:
        return compute(), "lowest", "The factors file names a solution of another spin, so the lowest is used."
    if type(stored) in (int, float):
        with suppress(PinNotFoundError):
            return (
                compute(pinned_energy=stored),
                "factors file",
                f"The factors file names the solution at {stored:.6f} Ha.",
            )
    return (
        compute(),
        "lowest",
        f"The solution that the factors file names, {stored!r}, was not found: the lowest is used.",
    )


def save_reference(reference: Reference, path: str | Path, *, extra: Mapping[str, Any] | None = None) -> None:
    """Write a versioned .npz file. `extra` holds plain values to keep with it, which `load_extra` reads."""
    mean_field, correlated = reference.mean_field, reference.coupled_cluster
    values = {name: getattr(reference, name) for name in ("status", "cause", "e_corr", "t1_diagnostic")}
    values["mean_field"] = {name: getattr(mean_field, name) for name in ("energy", "converged", "solutions")}
    values["extra"] = dict(extra or {})
    arrays = {name: getattr(mean_field, name) for name in _MEAN_FIELD_ARRAYS}
    if correlated is not None:
        values["triples"] = correlated.triples
        arrays |= {f"amplitudes_{index}": tensor for index, tensor in enumerate(correlated.amplitudes)}
        if correlated.inverse_jacobian is not None:
            arrays["inverse_jacobian"] = correlated.inverse_jacobian
    save_archive(path, kind=_KIND, version=_VERSION, values=values, arrays=arrays)


def load_reference(path: str | Path) -> Reference:
    """Read what `save_reference` wrote."""
    with open_archive(path, kind=_KIND, version=_VERSION) as (values, arrays):
        fields = values["mean_field"] | {name: arrays[name] for name in _MEAN_FIELD_ARRAYS}
        fields["solutions"] = tuple(fields["solutions"])
        correlated = None
        if values["e_corr"] is not None:
            correlated = CoupledCluster(
                e_corr=values["e_corr"],
                triples=values.get("triples"),
                t1_diagnostic=values["t1_diagnostic"],
                amplitudes=tuple(arrays[name] for name in sorted(arrays) if name.startswith("amplitudes_")),
                inverse_jacobian=arrays.get("inverse_jacobian"),
            )
        return Reference(
            status=values["status"],
            cause=values["cause"],
            mean_field=MeanField(**fields),
            coupled_cluster=correlated,
        )


def load_extra(path: str | Path) -> dict[str, Any]:
    """The plain values that were saved with a reference."""
    with open_archive(path, kind=_KIND, version=_VERSION) as (values, _):
        return values.get("extra", {})
