"""The files of single restarts. Each is kept as soon as it ends, and is found again by its trial and its seed."""

from collections.abc import Iterator
from pathlib import Path

from dfthc.campaign.layout import molecule_folder
from dfthc.campaign.naming import FIRST_METHOD
from dfthc.campaign.planning.trials import Draws, Trial
from dfthc.campaign.stages.notes import Note, read_note
from dfthc.sections import Section


class BatchTask(Section):
    """Restarts to fit.

    Attributes:
        reference_energy, ground_energy: the molecule's, from the config.
        key: the digest of what all the molecule's fits depend on.
        stage: what the restarts are for, as the tables' column of that name gives it.
    """

    reference_energy: float | None
    ground_energy: float | None
    key: str
    stage: str
    batch: list[Draws]

    def trial_folder(self, molecule: str, trial: Trial) -> Path:
        """The folder of a trial's restarts."""
        return molecule_folder(molecule) / "factors" / trial.name(self.key)

    def fitted(self, molecule: str) -> Iterator[Note]:
        """What was recorded of each restart that has been fitted."""
        for draws in self.batch:
            folder = self.trial_folder(molecule, draws.trial)
            for seed in draws.seeds:
                if note := read_note(fit_note(factors_path(folder, seed))):
                    yield {"method_version": FIRST_METHOD} | note | {"family": draws.family, "stage": self.stage}


def factors_path(trial_folder: Path, seed: int) -> Path:
    """Where a restart's factors go."""
    return trial_folder / f"seed{seed}.npz"


def fit_note(factors: Path) -> Path:
    """Where the end of a fit is recorded. A fit that diverged has this note and no factors."""
    return factors.with_suffix(".fit.json")


def offset_note(factors: Path) -> Path:
    """Where the search records a restart with its offset."""
    return factors.with_suffix(".offset.json")


def validation_note(factors: str | Path, *, exact_one_body: bool) -> Path:
    """Where the validation of a factors file is recorded."""
    return Path(factors).with_suffix(f".{'exact' if exact_one_body else 'encoded'}{FIRST_METHOD}.json")
