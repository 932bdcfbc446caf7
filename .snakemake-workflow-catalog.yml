usage:
  mandatory-flags:
    desc: >-
      None. The Snakefile imports the dfthc package, so install it beside Snakemake first (`pip install .` in a
      checkout). config/README.md describes the config.
    flags: ""
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
