"""What a quick DMRG run takes, from the number of orbitals alone. Nothing numerical is imported."""

_MOST_AFFORDABLE_ORBITALS = 40
# Pairs of the most orbitals and their bond dimension. The first is full CI, or within microhartrees of it.
_BOND_DIMENSIONS = ((10, 200), (14, 128), (_MOST_AFFORDABLE_ORBITALS, 80))
_BOND_DIMENSION_BEYOND = 64
TRIAL_BOND_DIMENSION = 32
# A short chain has no local minima to speak of, and a random state is held to no symmetry.
MOST_ORBITALS_FOR_RANDOM_START = 12


def dmrg_is_affordable(num_orbitals: int) -> bool:
    """Whether a quick DMRG run is cheap enough to make even where CCSD(T) is trusted."""
    return num_orbitals <= _MOST_AFFORDABLE_ORBITALS


def default_bond_dimension(num_orbitals: int) -> int:
    """The bond dimension M, in spin multiplets, of `quick_dmrg`."""
    return next((size for most, size in _BOND_DIMENSIONS if num_orbitals <= most), _BOND_DIMENSION_BEYOND)


def spin_bond_dimension(num_orbitals: int) -> int:
    """The bond dimension at which `compare_spins` looks at other spins."""
    return 100 if num_orbitals <= _BOND_DIMENSIONS[0][0] else 48


def expected_dmrg_seconds(num_orbitals: int, bond_dimension: int | None = None) -> float:
    """Roughly the CPU time of `quick_dmrg` on one core of a recent server."""
    size = bond_dimension or default_bond_dimension(num_orbitals)
    return 2 + 30 * _sweep_seconds(num_orbitals, TRIAL_BOND_DIMENSION) + 20 * _sweep_seconds(num_orbitals, size)


def expected_spins_seconds(num_orbitals: int) -> float:
    """Roughly the CPU time of `compare_spins`, which looks at two or three spins as a rule."""
    return 2 + 30 * _sweep_seconds(num_orbitals, spin_bond_dimension(num_orbitals))


def expected_relaxation_seconds(num_orbitals: int, bond_dimension: int | None = None) -> float:
    """Roughly the CPU time of `relaxed_differences` for each Hamiltonian. The exact one counts as one more."""
    return 0.2 + 2.5 * _sweep_seconds(num_orbitals, bond_dimension or default_bond_dimension(num_orbitals))


def _sweep_seconds(num_orbitals: int, bond_dimension: int) -> float:
    """Fitted to timings. A short chain cannot use more states than about half of it holds."""
    size = min(bond_dimension, 2.0 ** (num_orbitals - 3))
    return (num_orbitals / 20) ** 3.5 * (0.55 + (size / 64) ** 2)
