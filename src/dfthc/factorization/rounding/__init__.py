"""Putting angles and weights on the grids that the circuit holds.

- `randomized.round_factors` rounds a finished fit, as the paper does.
- `refit` and `freezing` round inside the fit, and `givens` and `tree_angles` turn vectors into angles.
"""
