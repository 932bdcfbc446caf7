"""One step of the walk as Clifford, Toffoli and T gates, with measurements and their corrections."""
