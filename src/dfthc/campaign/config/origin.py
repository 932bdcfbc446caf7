"""The config's origin of a molecule: a file, a geometry or a download."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import model_validator

from dfthc.hamiltonian.sources import Source
from dfthc.sections import Count, Section, Whole, Word


class Origin(Section):
    """Where a molecule's integrals come from, and their electrons and spin."""

    integrals: str | None = None
    """A file of integrals; a relative path starts at the campaign folder."""
    geometry: str | None = None
    """The atoms and their positions, as in `O 0 0 0; H 0 0.76 0.59; …`."""
    xyz: str | None = None
    """An XYZ file that holds the geometry."""
    source: Source | None = None
    basis: str | None = None
    """For a geometry: a basis that PySCF knows."""
    unit: Annotated[Literal["angstrom", "bohr"], Word] = "angstrom"
    """The unit of a geometry's positions."""
    charge: int = 0
    """The total charge of a geometry."""
    orbitals: Count | None = None
    """N: the active orbitals of a geometry (by default all), or the size of a `source`."""
    electrons: Count | None = None
    """The active electrons; by default those of the file, or all."""
    two_s: Whole | None = None
    """n_α − n_β for mean field and CCSD(T); by default that of the file, or the lowest."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        given = [name for name in ("integrals", "geometry", "xyz", "source") if getattr(self, name)]
        if len(given) != 1:
            found = " and ".join(given) or "none"
            raise ValueError(f"give exactly one of integrals, geometry, xyz and source (found {found})")
        if (given[0] in ("geometry", "xyz")) != (self.basis is not None):
            raise ValueError("a geometry needs a basis, and only a geometry takes one")
        if self.source and not self.orbitals:
            raise ValueError("a source needs `orbitals`, so that the campaign can be planned without the file")
        return self

    @property
    def origin_name(self) -> str:
        """The name of the file, or how the integrals are built."""
        if self.source:
            return self.source.file_name
        return Path(self.integrals).name if self.integrals else f"PySCF, {self.basis}"
