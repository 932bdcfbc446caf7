"""The DFTHC ansatz: its factors, objectives, optimizers and rounding."""
