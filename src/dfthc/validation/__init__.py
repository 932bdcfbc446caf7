"""Classical checks of a fit: mean field, CCSD(T) and DMRG."""
