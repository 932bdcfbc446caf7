"""What a DMRG run is asked, what it finds, and its file."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from numbers import Integral
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dfthc.arrays import FloatArray
from dfthc.errors import DfthcError
from dfthc.validation.first_order import Densities
from dfthc.validation.storage import open_archive, save_archive

DmrgStatus = Literal["ok", "failed", "unavailable"]
MPS_PREFIX = "mps:"
_KIND, _VERSION = "DMRG state", 1


@dataclass(frozen=True, kw_only=True)
class DmrgSettings:
    """How a DMRG run is made.

    Attributes:
        bond_dimension: the largest M, in spin multiplets.
        two_s: twice the total spin of the target state; None for the lowest, 0 or 1.
        max_sweeps: the most noiseless sweeps at M, before the ladder's four.
        energy_tolerance: a change in a sweep, in hartree, below which a stage ends early.
        threads, memory_gb: block2's threads and its own memory pool; the process needs more beside it.
        seed: of the random first state.
    """

    bond_dimension: int = field(kw_only=False)
    two_s: int | None = None
    max_sweeps: int = 6
    energy_tolerance: float = 2e-5
    threads: int = 1
    memory_gb: float = 2.0
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("bond_dimension", "max_sweeps", "threads"):
            value = getattr(self, name)
            if not isinstance(value, Integral) or value < 1:
                raise DfthcError(f"DMRG's {name} is a whole number of 1 or more, not {value!r}.")
        for name in ("energy_tolerance", "memory_gb"):
            if not 0 < getattr(self, name) < np.inf:
                raise DfthcError(f"DMRG's {name} is a positive number, not {getattr(self, name)!r}.")


class Start(NamedTuple):
    """A chain of orbitals to try, as columns, and the first state on it: random, or one `configuration`.

    A configuration has a letter an orbital: 0, 2, or + and - for an electron that raises or lowers the running spin.
    As block2 has it, that spin starts at the state's own and ends at zero.
    """

    name: str
    basis: FloatArray
    configuration: str | None = None


@dataclass(frozen=True, kw_only=True)
class Rung:
    """The last sweep at one bond dimension, and how much it changed the energy."""

    bond_dimension: int
    energy: float
    discarded_weight: float
    last_change: float


@dataclass(frozen=True, eq=False, kw_only=True)
class DmrgState:
    """The exact Hamiltonian's lowest state of one spin. Energies include the core energy.

    Attributes:
        status, cause: unless the status is "ok", the cause is given and the figures are None.
        num_electrons, two_s: the sector.
        energy, discarded_weight: at the largest bond dimension; the energy is an upper bound.
        extrapolated_energy, uncertainty: at zero discarded weight.
        ladder: the reverse schedule, largest bond dimension first.
        basis_name, basis: the chain's orbitals, as columns in the basis of the integrals.
        davidson_tolerance: that of the ladder, which a fit's run repeats.
        swept_energy: after the two sweeps that a fit gets, where it was kept.
        level_states: how many states of this spin lie within 15 mHa of the lowest, itself included.
        densities: in the basis of the integrals.
        coarse_densities: the same at the ladder's smallest bond dimension, where they were kept.
        mps_files: block2's own files, by name.
        seconds: wall time.
    """

    status: DmrgStatus
    cause: str | None = None
    settings: DmrgSettings
    num_electrons: int
    two_s: int
    energy: float | None = None
    discarded_weight: float | None = None
    extrapolated_energy: float | None = None
    uncertainty: float | None = None
    ladder: tuple[Rung, ...] = ()
    basis_name: str | None = None
    basis: FloatArray | None = field(default=None, repr=False)
    davidson_tolerance: float | None = None
    swept_energy: float | None = None
    level_states: int = 1
    densities: Densities | None = field(default=None, repr=False)
    coarse_densities: Densities | None = field(default=None, repr=False)
    mps_files: Mapping[str, NDArray[np.uint8]] = field(default_factory=dict, repr=False)
    seconds: float = 0.0


def save_dmrg_state(state: DmrgState, path: str | Path) -> None:
    """Write one versioned .npz file, which `load_dmrg_state` reads.

    Args:
        state: of any status.
        path: the file.
    """
    values = {item.name: getattr(state, item.name) for item in fields(state) if item.repr}
    values |= {"settings": asdict(state.settings), "ladder": [asdict(rung) for rung in state.ladder]}
    arrays: dict[str, Any] = {MPS_PREFIX + name: content for name, content in state.mps_files.items()}
    if state.densities is not None:
        arrays |= {"basis": state.basis, "one_body": state.densities.one_body}
        arrays |= {"pair_matrix": state.densities.pair_matrix}
    if (coarse := state.coarse_densities) is not None:
        arrays |= {"coarse_one_body": coarse.one_body, "coarse_pair_matrix": coarse.pair_matrix}
    save_archive(path, kind=_KIND, version=_VERSION, values=values, arrays=arrays)


def load_dmrg_state(path: str | Path, *, with_mps: bool = True) -> DmrgState:
    """Read what `save_dmrg_state` wrote. The MPS is most of the file, and only further sweeps need it."""
    with open_archive(path, kind=_KIND, version=_VERSION) as (values, arrays):
        values["settings"] = DmrgSettings(**values["settings"])
        values["ladder"] = tuple(Rung(**rung) for rung in values["ladder"])
        if values["status"] == "ok":
            values["basis"] = arrays["basis"]
            values["densities"] = Densities(one_body=arrays["one_body"], pair_matrix=arrays["pair_matrix"])
        if "coarse_one_body" in arrays:
            coarse = Densities(one_body=arrays["coarse_one_body"], pair_matrix=arrays["coarse_pair_matrix"])
            values["coarse_densities"] = coarse
        return DmrgState(**values, mps_files=mps_files_of(arrays) if with_mps else {})


def load_densities(path: str | Path) -> Densities | None:
    """The density matrices alone, without reading the MPS; None if the run had failed."""
    return load_dmrg_state(path, with_mps=False).densities


def mps_files_of(arrays: Any) -> dict[str, NDArray[np.uint8]]:
    """The block2 files in an .npz archive."""
    files = {key.removeprefix(MPS_PREFIX): arrays[key] for key in arrays if key.startswith(MPS_PREFIX)}
    if not all(re.fullmatch(r"\w[\w.-]*", name) for name in files):
        raise ValueError("an MPS file's name is not a plain file name")
    return files
