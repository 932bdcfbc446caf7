"""Spin-adapted DMRG with block2, which runs in a process of its own.

- `quick.quick_dmrg` finds the target's `state.DmrgState`, and `quick.relaxed_differences` measures fits in it.
- `runs.run_dmrg` and `runs.compare_dmrg` do the same with settings of your own, and extrapolate.
- `spins.compare_spins` looks for a lower spin, and `planning` says what a run will take.
"""
