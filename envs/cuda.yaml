# Everything that dfthc needs, with JAX for NVIDIA GPUs. `make envs` writes this file from pyproject.toml.
# The packages come from PyPI, so that one copy of each numerical library is loaded.
# docs/cluster.md says what to do where conda-forge is reached through a mirror.
name: dfthc-cuda
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.15
  - pip
  - pip:
      - "block2>=0.5.4; sys_platform == 'linux' and platform_machine == 'x86_64' and python_version < '3.16'"
      - "block2>=0.5.4; sys_platform == 'darwin' and platform_machine == 'arm64' and python_version < '3.16' and 'Version 20.' not in platform_version and 'Version 21.' not in platform_version and 'Version 22.' not in platform_version and 'Version 23.' not in platform_version"
      - "charset-normalizer>=3.4"
      - "filelock>=3.30"
      - "fonttools>=4.50"
      - "h5py>=3.11"
      - "jax>=0.10"
      - "jinja2>=3.1"
      - "markupsafe>=2.1"
      - "matplotlib>=3.9"
      - "mkl>=2023.0,<=2024.2.2; sys_platform == 'linux' and platform_machine == 'x86_64' and python_version < '3.16'"
      - "ml-dtypes>=0.5,!=0.7.0"
      - "numpy>=2.0"
      - "optax>=0.2.6"
      - "pandas>=2.2"
      - "psutil>=6"
      - "pyarrow>=17"
      - "pydantic>=2.9"
      - "pyscf>=2.12"
      - "pyyaml>=6.0"
      - "requests>=2.32"
      - "rich>=13.9"
      - "scipy>=1.14"
      - "scs>=3.2.5"
      - "snakemake>=9.27,<10"
      - "snakemake-executor-plugin-slurm>=2.8,<3"
      - "threadpoolctl>=3.5"
      - "typer>=0.16"
      - "urllib3>=2.6.3"
      - "jax[cuda12]>=0.10; sys_platform == 'linux'"
      - "trexio>=2.6"
