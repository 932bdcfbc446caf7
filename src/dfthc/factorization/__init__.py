"""The DFTHC ansatz. This is the only package that computes with JAX.

- `factors.Factors` is a fit of a `shape.Shape`. `factors_file` stores one, and `foreign` reads other programs'.
- `encoding.encoded_hamiltonian` is the Hamiltonian that it stands for.
- `fit.fit_restarts` fits one shape and `fit.fit_together` several, with the losses and options of `settings`.
- `optimizer` is the compiled descent, and `rounding` puts the factors on the grids of the circuit.
"""
