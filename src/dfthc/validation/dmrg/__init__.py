"""Spin-adapted DMRG with block2."""

from functools import partial

from dfthc._aliases import moved_name

__getattr__ = partial(moved_name, __name__)
