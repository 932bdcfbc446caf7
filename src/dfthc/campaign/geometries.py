"""A configured molecule that is given by its geometry: its name among the results, and its integrals."""

import json
from pathlib import Path
from typing import Any

from dfthc.campaign.config.origin import BUILD_KEYS, Origin, user_path
from dfthc.campaign.naming import digest
from dfthc.hamiltonian.geometry import Geometry, Molecule, parse_geometry, read_xyz, settle
from dfthc.hamiltonian.integrals import Hamiltonian
from dfthc.hamiltonian.summary import counted, with_notes

_SMALL_MOLECULE = 12  # atoms


class ConfiguredGeometry:
    """The config's keys, joined with what the geometry's own file declares."""

    def __init__(self, origin: Origin, root: Path = Path()) -> None:
        self._origin = origin
        atoms = read_xyz(root / user_path(origin.xyz)) if origin.xyz else parse_geometry(str(origin.geometry))
        self._atoms: Geometry = atoms
        self.molecule: Molecule = settle(atoms, unit=origin.unit, charge=origin.charge, two_s=origin.integrals_two_s)
        self._two_s = self.molecule.lowest_two_s if self.molecule.two_s is None else self.molecule.two_s
        self._options: dict[str, Any] = origin.model_dump(include=set(BUILD_KEYS), exclude_defaults=True)

    @property
    def digest(self) -> str:
        """A name that changes with the integrals."""
        origin, molecule = self._origin, self.molecule
        two_s = origin.integrals_two_s if self._two_s == molecule.lowest_two_s else self._two_s
        parts = [
            molecule.atoms,
            _lowered(origin.basis),
            molecule.unit,
            molecule.charge,
            origin.orbitals,
            (origin.electrons, two_s),
        ]
        return digest(*parts, *([_lowered(self._options)] if self._options else []))

    @property
    def can_wait_for_its_job(self) -> bool:
        """Whether it is slow to build, and the campaign can be planned without that."""
        return len(self._atoms) > _SMALL_MOLECULE and not self._origin.avas

    def build(self) -> Hamiltonian:
        """Run Hartree-Fock, and choose the active space."""
        from dfthc.hamiltonian.active_space import build_active_space

        origin = self._origin
        return build_active_space(
            self._atoms,
            basis=origin.basis or "",
            active_orbitals=origin.orbitals,
            active_electrons=origin.electrons,
            charge=origin.charge,
            two_s=self._two_s,
            unit=origin.unit,
            **self._options,
        )

    def preview(self) -> tuple[int, int, str]:
        """N, the basis functions, and what can be said without Hartree-Fock. A bad basis or space is refused here.

        Only AVAS itself can tell how many orbitals it takes. It is about the number of its atomic orbitals.
        """
        from dfthc.hamiltonian.active_space import checked_chooser
        from dfthc.hamiltonian.hartree_fock import build_molecule
        from dfthc.hamiltonian.orbital_choice import avas_patterns, check_window

        origin = self._origin
        molecule, notes = build_molecule(self.molecule, self._two_s, origin.basis or "", origin.ecp)
        checked_chooser(molecule, origin.orbitals, origin.electrons, origin.mp2_natural_orbitals, origin.orbital_list)
        if origin.avas:
            size = max(len(molecule.search_ao_label(avas_patterns(molecule, origin.avas))), 2)
            said = f"Read {origin.file_name}: AVAS will choose about {size} orbitals, which this plan assumes."
            return size, int(molecule.nao), with_notes(said, notes)
        size = len(origin.orbital_list or ()) or origin.orbitals or check_window(molecule, None, origin.electrons)[1]
        is_window = not (origin.orbital_list or origin.mp2_natural_orbitals)
        electrons = origin.electrons or (molecule.nelectron if is_window else None)
        sizes = [counted(size, "orbital"), *([counted(electrons, "electron")] if electrons else [])]
        first = f"Read {origin.file_name}: {', '.join(sizes)}, spin 2S = {self._two_s}."
        notes = [*notes, "The first job will build the integrals and the core energy."]
        return size, int(molecule.nao), with_notes(first, notes)


def _lowered(value: Any) -> Any:
    """Letter case changes no basis, and a config's keys lose theirs as it is read."""
    return json.loads(json.dumps(value).lower())
