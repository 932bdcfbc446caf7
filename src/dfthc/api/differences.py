"""From two states to the cost of their difference in energy, in one step."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dfthc.api.questions import Result, answered, as_input, claim, config_for, name_of, with_checked_path
from dfthc.errors import DfthcError
from dfthc.hamiltonian.integrals import Hamiltonian, check_sector

if TYPE_CHECKING:
    from dfthc.campaign.new_campaign import NewMolecule

Counts = int | Sequence[int] | None


class DifferenceResult(Result):
    """A row of the table `differences`. Each column is both a key and an attribute; energies are in hartree.

    Attributes:
        status: "ok" only if the difference's error budget holds. With "nearest" and "no_fit" there is no answer.
        note: what qualifies the status, if anything does.
        total_toffolis: of one run of phase estimation for each state. Every figure is None under "no_fit".
        whole_toffolis: of the whole algorithm for both, with their initial states and their repeats.
        sigma_pea: one standard deviation of the measured difference.
        energy_offset, offset_uncertainty: what to add to Σ weight × E(H′), and how far that may be off.
        classical_energy, classical_uncertainty, classical_method: the difference by the classical checks.
        terms: a row for each state, with its `weight`, `two_s`, `sigma_pea` and the absolute `path` of its factors.
        folder: the campaign's, as an absolute path.
    """

    status: str
    note: str | None
    total_toffolis: int | None
    whole_toffolis: int | None
    sigma_pea: float | None
    energy_offset: float | None
    offset_uncertainty: float | None
    classical_energy: float | None
    classical_uncertainty: float | None
    classical_method: str | None
    terms: list[Result]
    folder: str


def difference(
    first: Any,
    second: Any = None,
    folder: str | Path | None = None,
    *,
    electrons: Counts = None,
    two_s: Counts = None,
    core_hours: float | None = None,
    eps_chem: float | str | None = None,
    minimize: str | None = None,
    model: str | None = None,
    max_qubits: int | None = None,
    overlap: float | None = None,
    confidence: float | None = None,
    cores: int | None = None,
    **geometry: Any,
) -> DifferenceResult:
    """What E(second) − E(first) costs, with no tuning. For a reaction of more molecules, use a config's `differences`.

    The arguments are those of `estimate`, but `eps_chem` and `confidence` are the difference's. They are shared among
    the two states so that the total cost is least.

    Args:
        first: a molecule, as `estimate` takes it.
        second: another. Without it, both states are of `first`, and a geometry's orbitals are those of the higher spin.
        folder: where the campaign is kept.
        electrons: one number for both states, or one for each.
        two_s: the same. `difference(molecule, two_s=(0, 2))` is the gap from the singlet to the triplet.
        core_hours: each state's.
        eps_chem: the error budget of the difference.
        minimize: as for `estimate`.
        model: as for `estimate`.
        max_qubits: as for `estimate`.
        overlap: of each state.
        confidence: the probability with which the whole algorithm must give the difference within the budget.
        cores: as for `estimate`.
        **geometry: for XYZ files, the basis and the active space of both.

    Returns:
        The answer.

    Raises:
        DfthcError: as `estimate` does, or if the two active spaces differ in size.
    """
    options = {"core_hours": core_hours, "eps_chem": eps_chem, "minimize": minimize, "model": model}
    options |= {"max_qubits": max_qubits, "overlap": overlap, "confidence": confidence, "cores": cores}
    with pricing_difference(first, second, folder, options, electrons=electrons, two_s=two_s, **geometry) as result:
        return result


@contextmanager
def pricing_difference(
    first: Any,
    second: Any,
    folder: str | Path | None,
    options: Mapping[str, Any],
    *,
    owns_process: bool = False,
    electrons: Counts = None,
    two_s: Counts = None,
    **geometry: Any,
) -> Iterator[DifferenceResult]:
    """As `difference`, with its other keywords as `options`. The folder is held until the block ends."""
    from dfthc.tables.files import table_path
    from dfthc.tables.schemas import DIFFERENCE_TERMS, DIFFERENCES

    config = config_for(options)
    given = [as_input(one) for one in (first, second) if one is not None]
    sectors = [{"electrons": n, "two_s": s} for n, s in zip(_pair(electrons), _pair(two_s), strict=True)]
    if len(given) == 1 and sectors[0] == sectors[1]:
        raise DfthcError("A difference needs two states: give a second molecule, or two spins, as in --two-s 0,2.")
    root = Path(folder) if folder is not None else Path("-".join(["dfthc", *map(name_of, given), "difference"]))
    claim(root)
    asked = _states(root, given, sectors, geometry)
    _refuse_unlike(*asked)
    config["differences"] = {"difference": {asked[0].name: -1, asked[1].name: 1}}
    with answered(root, config, asked, owns_process=owns_process):
        [row] = DIFFERENCES.read(root / table_path(DIFFERENCES.name))
        terms = DIFFERENCE_TERMS.read(root / table_path(DIFFERENCE_TERMS.name))
        own = [Result(with_checked_path(root, term, one.hamiltonian)) for term, one in zip(terms, asked, strict=True)]
        yield DifferenceResult({**row, "status": str(row["status"]), "terms": own, "folder": str(root.absolute())})


def _pair(counts: Counts) -> list[int | None]:
    listed = np.ravel(np.array(counts, dtype=object)).tolist()
    if len(listed) not in (1, 2) or not all(one is None or isinstance(one, int | np.integer) for one in listed):
        raise DfthcError(f"Give one whole number for both states, or one for each, and not {counts!r:.60}.")
    return [None if one is None else int(one) for one in (listed[0], listed[-1])]


def _states(
    root: Path, given: Sequence[str | Path | Hamiltonian], sectors: Sequence[dict[str, Any]], geometry: dict[str, Any]
) -> list["NewMolecule"]:
    from dfthc.campaign.new_campaign import read_molecule

    spins, electrons = ([sector[key] for sector in sectors] for key in ("two_s", "electrons"))
    sources = given[0], given[-1]
    if len(given) == 1 and electrons[0] == electrons[1]:
        highest = read_molecule(root, integrals=given[0], electrons=electrons[0], two_s=max(spins), **geometry)
        states = [_at_spin(highest, two_s) for two_s in spins]
    else:
        if len(given) == 1 and geometry:
            raise DfthcError(
                "Another number of active electrons is no ion of a geometry. Give each state its own file."
            )
        states = [
            read_molecule(root, integrals=source, **sector, **geometry)
            for source, sector in zip(sources, sectors, strict=True)
        ]
    return _named_apart(states)


def _at_spin(molecule: "NewMolecule", two_s: int) -> "NewMolecule":
    """The same integrals for another spin. A geometry would get other orbitals, so its integrals are stored."""
    from dfthc.campaign.layout import STORED_INTEGRALS

    built = molecule.hamiltonian
    check_sector(built.num_orbitals, built.num_electrons, two_s)
    if molecule.geometry:
        molecule = replace(molecule, keys={"integrals": STORED_INTEGRALS}, to_store=built)
    return replace(molecule, keys=molecule.keys | {"two_s": two_s}, hamiltonian=replace(built, two_s=two_s))


def _named_apart(states: Sequence["NewMolecule"]) -> list["NewMolecule"]:
    """Each state needs a name of its own in the config, and a file of its own if the folder must keep its integrals."""
    from dfthc.campaign.config.loading import catalog
    from dfthc.report.answer import multiplet

    first, second = states
    if first.name != second.name:
        endings = ["", ""]
    elif first.hamiltonian.two_s != second.hamiltonian.two_s:
        endings = ["_" + (multiplet(one.hamiltonian.two_s) or f"2s{one.hamiltonian.two_s}") for one in states]
    else:
        endings = ["_first", "_second"]
    named = []
    for one, ending in zip(states, endings, strict=True):
        name, keys = one.name[:56] + ending, one.keys
        if ending and one.is_built_in and one.to_store is None:
            keys = {key: value for key, value in catalog()[one.name].items() if key != "label"} | keys
        if one.to_store is not None and first.to_store is not second.to_store:
            keys = keys | {"integrals": f"{name}.h5"}
        named.append(replace(one, name=name, keys=keys))
    return named


def _refuse_unlike(first: "NewMolecule", second: "NewMolecule") -> None:
    one, other = first.hamiltonian, second.hamiltonian
    if one.num_orbitals != other.num_orbitals:
        spaces = [f"{own.num_electrons} electrons in {own.num_orbitals} orbitals" for own in (one, other)]
        raise DfthcError(
            f"These active spaces cannot be subtracted: {first.name} has {spaces[0]}, and {second.name} has "
            f"{spaces[1]}. Give both the same number of orbitals, as --orbitals and --electrons do for geometries. Two "
            "spins of one geometry, as in --two-s 0,2, share their orbitals."
        )
    parts = ("core_energy", "one_body", "pair_matrix", "electrons_by_spin")
    if all(np.array_equal(getattr(one, part), getattr(other, part)) for part in parts):
        raise DfthcError("The two states are the same. Give two molecules, or two spins, as in --two-s 0,2.")
