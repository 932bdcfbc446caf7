"""Initial states for phase estimation, cut from the DMRG state, and their overlaps with the ground state."""
