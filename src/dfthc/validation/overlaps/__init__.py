"""Initial states for phase estimation. `states.cut_states` cuts them from the DMRG state, with their overlaps."""
