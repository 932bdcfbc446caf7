"""Finding single restarts. Each is kept as soon as it ends, and is found again by its setting and its seed."""

from collections.abc import Iterator
from pathlib import Path

from dfthc.campaign import layout
from dfthc.campaign.planning.grid import SeedBatch
from dfthc.campaign.records import Note, read_note
from dfthc.sections import Section


class BatchTask(Section):
    """Restarts that the config lists.

    Attributes:
        key: the digest of what all the fits of the molecule's grid depend on.
        stage: what the restarts are for, as the tables' column of that name gives it.
    """

    key: str
    stage: str
    batches: list[SeedBatch]

    @property
    def num_restarts(self) -> int:
        """Of all its batches."""
        return sum(len(batch.seeds) for batch in self.batches)

    def fitted(self, root: Path, molecule: str) -> Iterator[Note]:
        """What was recorded of each restart that has been fitted."""
        for batch in self.batches:
            trial = batch.setting.trial(self.key)
            for seed in batch.seeds:
                if note := fit_note(root, layout.factors_path(molecule, trial, seed)):
                    yield note | {"family": batch.family, "stage": self.stage}


def fit_note(root: Path, factors: Path) -> Note | None:
    """What was recorded at the end of a fit, unless its factors have been lost."""
    note = read_note(root / layout.note_path(factors, "fit"))
    return note if note and (note["path"] is None or (root / factors).exists()) else None


def with_offset(fit: Note, measured: Note | None) -> Note:
    """A restart with what the search has measured. A check that the search did not repeat stays."""
    kept = {name: fit[name] for name in ("e_corr", "eps_corr") if fit.get(name) is not None}
    return measured | {name: value for name, value in kept.items() if measured.get(name) is None} if measured else fit


def searched_restarts(root: Path, molecule: str, key: str) -> list[Note]:
    """The restarts that searches have fitted or measured, in the order of their seeds."""
    notes = []
    for path in (root / layout.molecule_folder(molecule)).glob("factors/*/seed*.fit.json"):
        factors = path.relative_to(root).with_name(path.name.replace(".fit.json", ".npz"))
        if fit := fit_note(root, factors):
            notes.append(with_offset(fit, read_note(root / layout.note_path(factors, "offset"))))
    return sorted((note for note in notes if note.get("key") == key), key=lambda note: (note["seed"], note["trial"]))


def forget(root: Path, factors: Path) -> None:
    """Remove a restart's notes, since the factors that they describe are lost or are being replaced."""
    for note in (root / factors).parent.glob(f"{factors.stem}.*.json"):
        note.unlink(missing_ok=True)
