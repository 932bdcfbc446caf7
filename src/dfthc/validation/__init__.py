"""Classical checks of a fit.

- `reference.compute_reference` solves the exact Hamiltonian by Hartree-Fock and CCSD(T). `choice.choose_reference`
  also finds a spin at which that is sound, and gives its `verdict`.
- `check.validate_factors` measures one fit against it, and `quick_estimate` estimates the same.
- `offset.measure_offsets` gives each fit's energy offset, by CCSD(T) and by `dmrg`.
- `overlaps` cuts initial states from the DMRG state.
"""
