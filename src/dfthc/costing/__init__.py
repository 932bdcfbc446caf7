"""Toffoli and qubit counts, phase estimation and the surface code."""
