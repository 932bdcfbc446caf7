"""Check at full size that the gates of a step encode the factors."""
