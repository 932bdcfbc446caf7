"""Sum-of-squares lower bounds and their certificates."""
