"""Running a campaign's jobs with Snakemake, on one machine or a cluster."""
