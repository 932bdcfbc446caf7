"""The config's origin of a molecule: a file, a geometry or a download."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from dfthc.hamiltonian.sources import Source
from dfthc.sections import Count, Number, Section, Whole, Word, listed

_MOST_LISTED = 2000
_CHOICES = ("avas", "mp2_natural_orbitals", "orbital_list")
# The keys of a geometry that `build_active_space` takes under the same name.
BUILD_KEYS = ("ecp", "x2c", "density_fitting", "avas_threshold", *_CHOICES)


def user_path(text: str) -> Path:
    """A path as a config gives it."""
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path.expanduser raises on an unknown user)


def _parts(value: Any) -> list[Any]:
    """A list, in which text may hold several items with commas between them."""
    split = (re.split("[,;]", item) if isinstance(item, str) else [item] for item in listed(value))
    return [" ".join(part.split()) if isinstance(part, str) else part for parts in split for part in parts]


def _numbers(value: Any) -> list[Any]:
    """A list, in which `3-5` stands for 3, 4 and 5."""
    numbers: list[Any] = []
    for part in _parts(value):
        span = re.fullmatch(r"(\d{1,4}) ?- ?(\d{1,4})", str(part))
        numbers += range(int(span[1]), int(span[2]) + 1) if span and int(span[1]) <= int(span[2]) else [part]
        if len(numbers) > _MOST_LISTED:
            raise ValueError(f"it lists more than the limit of {_MOST_LISTED} orbitals")
    return numbers


class Origin(Section):
    """Where a molecule's integrals come from, and their electrons and spin."""

    integrals: str | None = None
    """A file of integrals; a relative path starts at the campaign folder."""
    geometry: str | None = None
    """The atoms and their positions, as in `O 0 0 0; H 0 0.76 0.59; …`."""
    xyz: str | None = None
    """An XYZ file that holds the geometry."""
    source: Source | None = None
    basis: str | dict[str, str] | None = None
    """For a geometry: a basis that PySCF knows, or one for each element, as in `{Fe: def2-tzvp, default: def2-svp}`."""
    unit: Annotated[Literal["angstrom", "bohr"] | None, Word] = None
    """The unit of a geometry's positions; by default what line 2 of its XYZ file declares, or `angstrom`."""
    charge: int | None = None
    """The total charge of a geometry; by default what line 2 of its XYZ file declares, or 0."""
    orbitals: Count | None = None
    """N: the number of active orbitals of a geometry (by default all), or the size of a `source`."""
    electrons: Count | None = None
    """The number of active electrons; by default those of the file, or all of a geometry's."""
    two_s: Annotated[Whole | Literal["lowest"] | None, Word] = None
    """Twice the spin of the target state, or `lowest`. By default it is the spin that the file declares."""
    reference_two_s: Annotated[Whole | Literal["declared"] | None, Word] = None
    """Twice the spin of Hartree-Fock and CCSD(T), or `declared` for the file's. A geometry's orbitals are built at it,
    and it is the default of `two_s`. Without it, the campaign looks for a spin at which CCSD(T) is sound."""
    ecp: str | dict[str, str] | None = None
    """Effective core potentials, named as `basis` is. By default a valence basis gets the one that it was made for."""
    x2c: bool = False
    """Whether to include scalar relativity by the exact two-component method."""
    density_fitting: bool = False
    """Whether to fit a geometry's two-body integrals in an auxiliary basis, which makes a large basis affordable."""
    avas: Annotated[tuple[str, ...], BeforeValidator(_parts), Field(min_length=1)] | None = None
    """Choose the active orbitals by their overlap with these atomic orbitals, as in `[Fe 3d, S 3p]`."""
    avas_threshold: Annotated[float, Field(gt=0, lt=1), Number] = 0.2
    """The least weight on the atomic orbitals of `avas` that makes an orbital active."""
    mp2_natural_orbitals: bool = False
    """Whether to take the active orbitals from the natural orbitals of MP2, and not from those of Hartree-Fock."""
    orbital_list: Annotated[tuple[Count, ...], BeforeValidator(_numbers), Field(min_length=1)] | None = None
    """The active Hartree-Fock orbitals, counted from 1, as in `[9, 12-16]`."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        given = [name for name in ("integrals", "geometry", "xyz", "source") if getattr(self, name)]
        if len(given) != 1:
            found = " and ".join(given) or "none"
            raise ValueError(f"give exactly one of integrals, geometry, xyz and source (found {found})")
        if self.is_geometry != (self.basis is not None):
            raise ValueError("a geometry needs a basis, and only a geometry takes one")
        changed = [key for key in BUILD_KEYS if getattr(self, key) != Origin.model_fields[key].default]
        if changed and not self.is_geometry:
            raise ValueError(f"`{changed[0]}` is only for a geometry, and the integrals of a file cannot be changed")
        if len(set(changed) & set(_CHOICES)) > 1:
            raise ValueError("choose the active space by only one of avas, mp2_natural_orbitals and orbital_list")
        if "avas_threshold" in changed and not self.avas:
            raise ValueError("`avas_threshold` needs `avas`")
        if self.source and not self.orbitals:
            raise ValueError("a source needs `orbitals`, so that the campaign can be planned without the file")
        return self

    @property
    def integrals_two_s(self) -> int | None:
        """The spin at which the integrals are read or built; None for the one that their file declares."""
        named = self.two_s if self.reference_two_s is None else self.reference_two_s
        return named if isinstance(named, int) else None

    @property
    def target_two_s(self) -> int | Literal["lowest"] | None:
        """The target's spin; None where it is that of the integrals by default."""
        return self.two_s if self.reference_two_s is not None or self.two_s == "lowest" else None

    @property
    def is_geometry(self) -> bool:
        """Whether the integrals are built, and not read."""
        return bool(self.geometry or self.xyz)

    @property
    def file_name(self) -> str:
        """The name of the file that the molecule is read from, for messages."""
        path = self.source.file_name if self.source else self.integrals or self.xyz
        return Path(path).name if path else "the config's geometry"

    @property
    def origin_name(self) -> str:
        """The name of the file, or how the integrals are built."""
        if isinstance(self.basis, dict):
            return "PySCF, " + ", ".join(f"{name} ({element.capitalize()})" for element, name in self.basis.items())
        return f"PySCF, {self.basis}" if self.is_geometry else self.file_name
