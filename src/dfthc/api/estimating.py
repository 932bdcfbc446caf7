"""From a molecule to its recommended cost, in one step."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dfthc.api.questions import Result, answered, as_input, claim, config_for, name_of, with_checked_path
from dfthc.errors import DfthcError


class EstimateResult(Result):
    """The row `recommended` of the resource table. Each column is both a key and an attribute; energies are in hartree.

    Attributes:
        status: "ok" only if the error budget holds. With "nearest" and "no_fit" there is no answer.
        note: what qualifies the status, if anything does.
        total_toffolis, logical_qubits: of one run of phase estimation. Every figure is None under "no_fit".
        whole_toffolis: of the whole algorithm, with its initial state and its repeats.
        energy_offset, offset_uncertainty: what to add to the measured energy, and how far that may be off.
        sigma_pea: one standard deviation of phase estimation.
        classical_energy, classical_uncertainty, classical_method: the best classical result that the checks gave.
        path: the file of the priced factors, as an absolute path.
        folder: the campaign's, as an absolute path.
    """

    status: str
    note: str | None
    total_toffolis: int | None
    logical_qubits: int | None
    whole_toffolis: int | None
    energy_offset: float | None
    offset_uncertainty: float | None
    sigma_pea: float | None
    classical_energy: float | None
    classical_uncertainty: float | None
    classical_method: str | None
    path: str | None
    folder: str


def estimate(
    molecule: Any,
    folder: str | Path | None = None,
    *,
    electrons: int | None = None,
    two_s: int | None = None,
    core_hours: float | None = None,
    eps_chem: float | str | None = None,
    minimize: str | None = None,
    model: str | None = None,
    max_qubits: int | None = None,
    overlap: float | None = None,
    confidence: float | None = None,
    cores: int | None = None,
    **geometry: Any,
) -> EstimateResult:
    """What a molecule's ground-state energy costs, with no tuning.

    It chooses its own checks, and searches for the cheapest circuit whose error budget holds. That takes minutes for
    20 orbitals, in this process, with progress on standard error. A call that was stopped goes on where it was, and
    one that has finished returns at once.

    Args:
        molecule: a file of integrals, a built-in molecule's name, an XYZ file, a `Hamiltonian`, or a PySCF mean-field,
            CASCI or CASSCF object.
        folder: where the campaign is kept. By default it is `dfthc-NAME` in the current folder.
        electrons: the number of active electrons, in place of the molecule's.
        two_s: twice the spin of the state whose energy is wanted, in place of the molecule's.
        core_hours: the search's budget. By default it follows from the number of orbitals.
        eps_chem: the error budget, in hartree or as a text with a unit, such as "1 kcal/mol". By default it is 1.6e-3.
        minimize: `toffolis`, which is the default, or `volume`, which is Toffolis × logical qubits.
        model: the count of Toffolis: `compiled`, which is the default, `arxiv` or `journal`.
        max_qubits: a limit on the logical qubits of the compiled circuit.
        overlap: the squared overlap of the initial state with the target, in place of the computed one.
        confidence: the probability with which the whole algorithm must give the energy within the budget.
        cores: the most threads that DMRG may use. JAX and PySCF keep the threads that this process gives them.
        **geometry: for an XYZ file, the basis and the active space, as `init_campaign` takes them.

    Returns:
        The answer, which can be indexed by the columns of the resource table.

    Raises:
        DfthcError: if the input is refused, if nothing can check a fit, or if another run is live in the folder.
    """
    options = {"core_hours": core_hours, "eps_chem": eps_chem, "minimize": minimize, "model": model}
    options |= {"max_qubits": max_qubits, "overlap": overlap, "confidence": confidence, "cores": cores}
    with estimating(molecule, folder, options, electrons=electrons, two_s=two_s, **geometry) as result:
        return result


@contextmanager
def estimating(
    molecule: Any, folder: str | Path | None, options: Mapping[str, Any], *, owns_process: bool = False, **origin: Any
) -> Iterator[EstimateResult]:
    """As `estimate`, with its other keywords as `options`. The folder is held until the block ends."""
    from dfthc.campaign.new_campaign import read_molecule
    from dfthc.tables.files import table_path
    from dfthc.tables.schemas import RESOURCES

    config, molecule = config_for(options), as_input(molecule)
    root = Path(folder) if folder is not None else Path(f"dfthc-{name_of(molecule)}")
    claim(root)
    asked = read_molecule(root, integrals=molecule, **origin)
    with answered(root, config, [asked], owns_process=owns_process):
        rows = RESOURCES.read(root / table_path(RESOURCES.name))
        row = next((row for row in rows if (row["molecule"], row["rule"]) == (asked.name, "recommended")), None)
        if row is None:
            raise DfthcError("The search found no circuit to fit within these limits.")
        own = {"status": str(row["status"]), "folder": str(root.absolute())}
        yield EstimateResult(with_checked_path(root, row, asked.hamiltonian) | own)
