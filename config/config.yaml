# The demo campaign: water, built by PySCF. Every key is described in config/README.md.
# Energies are in hartree.
format_version: 3

molecules:
  water:
    label: Water, 6-31G (8e, 10o)
    geometry: O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692  # ångström
    basis: 6-31g
    orbitals: 10   # the active space
    electrons: 8

  # Your own molecule, or one of the built-in ones by its name alone:
  # mine:
  #   integrals: path/to/FCIDUMP
  # fe2s2:

# For `dfthc run --slurm`. Without a GPU partition, fits run on CPUs.
# cluster:
#   account: my-account
#   cpu_partition: cpu
#   gpu_partition: gpu
