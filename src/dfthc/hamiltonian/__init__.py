"""Integrals: their container, file formats, active spaces and the symmetry shift."""
