"""The largest sizes that a config may ask for. The paper's campaign has at most a tenth of each."""

from dfthc.errors import DfthcError

FILE_BYTES = 500_000
# Keys and values, with every alias written out.
VALUES, DEPTH = 200_000, 20
MOLECULES = DIFFERENCES = 1000
# Of one difference: its molecules, and the ratio of a weight to 1, either way.
TERMS, WEIGHT = 20, 1000
SEEDS = 10_000
# Of all the listed molecules together.
SHAPES, RESTARTS, FIT_JOBS = 10_000, 1_000_000, 20_000
# Each of R, B and C.
SHAPE_SIZE = 10_000
STEPS = 10_000_000
BOND_DIMENSION = 20_000
THREADS = 1024
CORE_HOURS = 1_000_000


def most_parameters(num_orbitals: int) -> int:
    """Of one fit: hundreds of times the number of integrals that it is fitted to."""
    return min(100 * num_orbitals**4 + 100_000, 200_000_000)


def check(count: int, limit: int, what: str) -> None:
    """Refuse a size past its limit."""
    if count > limit:
        raise DfthcError(f"Config: it asks for {count:,} {what}, and the limit is {limit:,}.")
