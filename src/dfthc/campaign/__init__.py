"""The campaign: config, plan of jobs, statistics and selection."""
