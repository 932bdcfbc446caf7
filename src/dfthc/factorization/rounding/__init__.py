"""Putting angles and weights on the grids that the circuit holds, after a fit or inside it."""

from functools import partial

from dfthc._aliases import moved_name

__getattr__ = partial(moved_name, __name__)
