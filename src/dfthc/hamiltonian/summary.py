"""What was read, in words: every command and campaign starts by saying it."""

from collections.abc import Sequence

from dfthc.hamiltonian.claims import CONFIRMED
from dfthc.hamiltonian.integrals import Hamiltonian

_LISTED_NAMES = 12
_UNCONFIRMED = "Nothing could be confirmed against a stored energy, state or overlap."


def describe(hamiltonian: Hamiltonian, origin: object) -> str:
    """Say which Hamiltonian this is, so that a misread input shows at once.

    Args:
        hamiltonian: the integrals.
        origin: the file or molecule that they came from.

    Returns:
        A line with the orbitals, electrons, spin and core energy, and then an indented line for each thing that was
        confirmed, ignored or assumed.
    """
    first = (
        f"Read {origin}: {counted(hamiltonian.num_orbitals, 'orbital')}, "
        f"{counted(hamiltonian.num_electrons, 'electron')}, spin 2S = {hamiltonian.two_s}, "
        f"core energy {hamiltonian.core_energy:.9f} Ha."
    )
    is_confirmed = any(note.startswith(CONFIRMED) for note in hamiltonian.notes)
    return with_notes(first, hamiltonian.notes if is_confirmed else (*hamiltonian.notes, _UNCONFIRMED))


def with_notes(first: str, notes: Sequence[str]) -> str:
    """A line, and each note indented below it."""
    return "\n  ".join(map(_printable, (first, *notes)))


def counted(count: int, noun: str) -> str:
    """`1 orbital`, or `2 orbitals`."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - _LISTED_NAMES} more" if len(names) > _LISTED_NAMES else ""
    return ", ".join(_printable(name[:80]) for name in names[:_LISTED_NAMES]) + more


def _printable(text: str) -> str:
    """Notes quote users' files, whose control characters must not reach a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
