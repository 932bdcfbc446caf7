"""Finding one molecule's files in a campaign's folder, which is only read."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from dfthc.campaign import layout
from dfthc.errors import DfthcError
from dfthc.tables.files import table_path
from dfthc.tables.parquet import TableSchema


@dataclass(frozen=True)
class CampaignFiles:
    """A campaign's folder, and the name of one of its molecules."""

    folder: Path
    molecule: str

    @classmethod
    def of(cls, folder: Path, molecule: str | None) -> Self:
        """The molecule need not be named where the campaign has only one."""
        names = sorted(path.name for path in (folder / layout.molecule_folder("")).glob("*/"))
        if molecule in names or (molecule is None and len(names) == 1):
            return cls(folder, molecule or names[0])
        raise DfthcError(f"Name one of the molecules that have results in {folder}: {', '.join(names) or 'none has'}.")

    def matching(self, pattern: str) -> list[Path]:
        """The molecule's files that match a pattern such as `factors/*/*.npz`."""
        return sorted((self.folder / layout.molecule_folder(self.molecule)).glob(pattern))

    def only(self, pattern: str) -> Path:
        """The one file that matches. A changed config leaves several, and then the choice would be a guess."""
        if len(found := self.matching(pattern)) != 1:
            raise DfthcError(f"{self.molecule} has {len(found)} files {pattern} in {self.folder}, and must have one.")
        return found[0]

    def rows(self, table: TableSchema[Any]) -> list[Any]:
        """The molecule's rows of a table of the finished campaign."""
        if not (path := self.folder / table_path(table.name)).exists():
            raise DfthcError(f"There is no {path}. Let the campaign finish first.")
        return [row for row in table.read(path) if row["molecule"] == self.molecule]
