"""The file formats of integrals."""
