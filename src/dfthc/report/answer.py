"""A molecule's one answer in plain words, for the terminal and the page alike."""

from dfthc.report.table import Row, show
from dfthc.tables.statuses import ResourceStatus

_MULTIPLETS = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet")


def answer_sentences(row: Row) -> list[str]:
    """What a row's cost buys: the state, the error, the checks behind it, and how to use ε_scf."""
    if row["status"] == ResourceStatus.NO_FIT:
        return []
    total, allowed = show(row["sigma_total"], "mHa"), f"{1e3 * row['eps_chem']:g}"
    state = f"the energy of {_state(row)}"
    if row["status"] == ResourceStatus.OK and row["within_budget"]:
        sentences = [f"This gives {state}, with an error of {total} mHa of the {allowed} allowed."]
    else:
        sentences = [f"This is not shown to give {state} within {allowed} mHa. The known errors add up to {total}."]
    if row["checks"]:
        sentences.append(f"The error was checked by {row['checks']}.")
    if row["exact_one_body"]:
        sentences.append(
            "With `validation.exact_one_body`, these errors and ε_scf leave out the error of the one-body integrals "
            "that the circuit encodes."
        )
    elif row["eps_scf"] is not None:
        sentences.append(
            f"Add eps_scf = {row['eps_scf']:+z.6f} Ha to the energy that phase estimation measures. It is the part "
            "of the fit's error that Hartree-Fock finds, so it is known beforehand."
        )
    return sentences


def _state(row: Row) -> str:
    two_s, space = row["two_s"], f"{row['electrons']} electrons in {row['orbitals']} orbitals"
    if two_s is None:
        return space
    return f"the lowest {_MULTIPLETS[two_s] if two_s < len(_MULTIPLETS) else 'state'} (2S = {two_s}) of {space}"
