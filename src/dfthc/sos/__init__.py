"""Lower bounds on the energy, from sums of squares.

- `summary.bound_summary` gives all that is known of a molecule, from the bounds of `spin_free` and `level_two`.
- `certificate` stores the proof of a bound, and `verification` checks one.
"""
