"""The largest input that is read. Anything larger is refused before memory is taken for it."""

from dfthc.errors import DfthcError

MAX_ORBITALS = 256
# All N⁴ integrals of 256 orbitals take 32 GiB.
MAX_FILE_BYTES = 64 * 2**30
MAX_UNPACKED_BYTES = 64 * 2**30
# JSON is parsed whole, into several times its size.
MAX_JSON_BYTES = 2 * 2**30
MAX_MOLDEN_BYTES = 2**29


def check_orbitals(count: int) -> None:
    """Refuse a number of orbitals outside 1 to MAX_ORBITALS."""
    if not 1 <= count <= MAX_ORBITALS:
        raise DfthcError(f"{count} orbitals are outside the limit of 1 to {MAX_ORBITALS}.")


def check_size(size: int, limit: int, *, what: str) -> None:
    """Refuse `size` bytes where they are more than `limit`."""
    if size > limit:
        unit, name = (2**30, "GiB") if limit >= 2**30 else (2**20, "MiB")
        raise DfthcError(f"{what} is {size / unit:.4g} {name}, above the limit of {limit / unit:.4g} {name}.")
