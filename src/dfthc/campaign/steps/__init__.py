"""The jobs of the whole campaign, which turn what the stages found into its tables."""
