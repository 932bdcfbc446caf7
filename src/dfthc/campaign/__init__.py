"""A campaign: a folder with a config, whose jobs take molecules from their integrals to the resource table.

Each part imports only those before it.

- `config` reads the settings, and `molecules` the integrals that they name.
- `layout`, `records` and `locks` are the folder: where its files lie, which jobs have finished, and who may write.
- `planning` describes a job and what it needs, and `stages` has each kind of job.
- `campaign_plan` lists all the jobs of a config, and `differences` asks whether its molecules can be subtracted.
- `steps` turns what the jobs found into the tables and the report.
- `new_campaign` starts a folder, `migrations` brings an old one up to date, and `status` says how far one has come.
- `runner` runs the jobs, with Snakemake or one after another.
"""
