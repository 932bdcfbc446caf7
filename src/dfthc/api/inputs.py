"""What a user may name in place of a file: a built-in molecule, or a campaign's folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from dfthc.errors import DfthcError
from dfthc.hamiltonian.integrals import Hamiltonian


def read_integrals(path: str | Path, *, electrons: int | None = None, two_s: int | None = None) -> Hamiltonian:
    """Read a Hamiltonian from a file, compressed or not, or take that of a built-in molecule.

    The file may be an FCIDUMP, named arrays in HDF5, NumPy or JSON, a PySCF checkpoint, a Molden file, or the
    Hamiltonian of ipie, QMCPACK, Dice, MRCC, OpenMolcas, qdk-chemistry, Qiskit Nature (QCSchema) or TREXIO. Nothing in
    it is evaluated. An energy, a state or an overlap that it stores is recomputed from what was read.

    Args:
        path: the file, whose format is recognized by its content. Where there is no such file, it may be a name such
            as `fe2s2`, whose integrals are then built, or downloaded into `resources`.
        electrons: the electron count, in place of the file's. It is needed where the file gives none.
        two_s: 2S = n_α − n_β, in place of the file's. The spin is the lowest possible where neither gives one, or
            where the file's does not go with `electrons`.

    Returns:
        The integrals, with whatever was confirmed, ignored or assumed in their `notes`.

    Raises:
        DfthcError: if the file is damaged or contradicts itself, or its orbitals are not real, restricted and spatial.
    """
    from dfthc.hamiltonian import reading

    if not Path(path).is_file():
        from dfthc.campaign.new_campaign import built_in_molecule

        if found := built_in_molecule(Path(), path, {"electrons": electrons, "two_s": two_s}):
            return found.hamiltonian
    return reading.read_integrals(path, electrons=electrons, two_s=two_s)


class PricedFit(NamedTuple):
    """A campaign's own copy of a molecule's integrals, the factors that it priced, and their row."""

    integrals: Path
    factors: Path
    row: Mapping[str, Any]


def priced_fit(folder: Path, molecule: str | None = None, rule: str | None = None) -> PricedFit:
    """By default the answer of the campaign's one molecule. In a folder of `dfthc difference`, it is a state's term."""
    from dfthc.campaign import layout
    from dfthc.campaign.config.loading import config_path
    from dfthc.campaign.naming import file_digest
    from dfthc.campaign.new_campaign import is_signed
    from dfthc.tables.files import table_path
    from dfthc.tables.schemas import DIFFERENCE_TERMS, MOLECULES, RESOURCES

    if not (folder / table_path(RESOURCES.name)).exists():
        raise DfthcError(
            f"{folder} is no finished campaign. Give its folder, or a file of integrals and one of factors."
        )
    rows: list[Any] = RESOURCES.read(folder / table_path(RESOURCES.name))
    name = _one_of(list(dict.fromkeys(row["molecule"] for row in rows)), molecule, "molecule", folder)
    own = {row["rule"]: row for row in rows if row["molecule"] == name}
    row = own[_one_of(list(own), rule or next(iter(own)), "rule", folder)]
    if row["outdated"] and row["note"].startswith("This row is not up to date"):
        raise DfthcError(f"The results of {name} in {folder} are not up to date. Run it first.")
    terms = folder / table_path(DIFFERENCE_TERMS.name)
    if rule is None and (config := config_path(folder)) and is_signed(config) and terms.exists():
        row = next((term for term in DIFFERENCE_TERMS.read(terms) if term["molecule"] == name), row)
    if row["path"] is None:
        raise DfthcError(f"No fit of {name} could be priced in {folder}.")
    [about] = [one for one in MOLECULES.read(folder / table_path(MOLECULES.name)) if one["molecule"] == name]
    copies = folder.glob(layout.job_file(name, "integrals", "*", ".h5"))
    if not (integrals := next((one for one in copies if file_digest(one) == about["integrals_sha256"]), None)):
        raise DfthcError(f"{folder} no longer holds the integrals of {name}. Run it again.")
    return PricedFit(integrals, folder / row["path"], row)


def _one_of(choices: list[str], given: str | None, what: str, folder: Path) -> str:
    if given in choices or (given is None and len(choices) == 1):
        return given or choices[0]
    raise DfthcError(f"Name one of the {what}s of {folder} with --{what}: {', '.join(choices) or 'it has none yet'}.")
