"""A fit from a user's settings: the weights that they leave out follow from the integrals."""
