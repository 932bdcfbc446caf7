"""The HDF5 file in which Qiskit Nature kept a driver's result before it took up QCSchema."""

from dfthc.errors import DfthcError
from dfthc.hamiltonian.claims import MeanField
from dfthc.hamiltonian.formats.entries import Entries, read_number, read_real, required, under
from dfthc.hamiltonian.formats.integral_arrays import read_one_body, read_pair_matrix
from dfthc.hamiltonian.formats.stored import NEEDS_RESTRICTED, StoredIntegrals, disagree

_ROOT = "ElectronicStructureDriverResult"
_ONE_BODY = "electronic_integrals/MO/OneBodyElectronicIntegrals"
_TWO_BODY = "electronic_integrals/MO/TwoBodyElectronicIntegrals/Alpha-Alpha"


def recognizes(entries: Entries) -> bool:
    """Whether the file has the result's group."""
    return bool(under(entries, _ROOT))


def read(entries: Entries) -> StoredIntegrals:
    """The core energy is the nuclear repulsion plus the shifts that froze orbitals."""
    energy, particles = under(entries, f"{_ROOT}/ElectronicEnergy"), under(entries, f"{_ROOT}/ParticleNumber")
    one_body = read_one_body(required(energy, f"{_ONE_BODY}/Alpha"), f"{_ONE_BODY}/Alpha")
    if f"{_ONE_BODY}/Beta" in energy and disagree(one_body, read_real(energy, f"{_ONE_BODY}/Beta")).any():
        raise DfthcError(f"its `Alpha` and `Beta` integrals differ: unrestricted orbitals. {NEEDS_RESTRICTED}")
    shifts = under(energy, "shift")
    alpha, beta = (round(read_number(particles, name)) for name in ("num_alpha", "num_beta"))
    total = read_number(energy, "reference_energy") if "reference_energy" in energy else None
    return StoredIntegrals(
        one_body=one_body,
        pair_matrix=read_pair_matrix(required(energy, _TWO_BODY), _TWO_BODY, len(one_body)),
        core_energy=read_number(energy, "nuclear_repulsion_energy") + sum(read_number(shifts, one) for one in shifts),
        num_electrons=alpha + beta,
        two_s=abs(alpha - beta),
        notes=tuple(f"The core energy includes the shift of {name}." for name in shifts),
        claims=(MeanField(name="`reference_energy`", energy=total),) if total else (),
    )
