"""Write envs/cpu.yaml and envs/cuda.yaml from the dependencies in pyproject.toml."""

import json
import tomllib
from pathlib import Path

TEMPLATE = """\
# Everything that dfthc needs, {what}. `make envs` writes this file from pyproject.toml.
# The packages come from PyPI, so that one copy of each numerical library is loaded.
# docs/cluster.md says what to do where conda-forge is reached through a mirror.
name: dfthc-{name}
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python{python},<3.15
  - pip
  - pip:
"""

root = Path(__file__).resolve().parents[2]
project = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for name, what in (("cpu", "without a GPU"), ("cuda", "with JAX for NVIDIA GPUs")):
    # The job that reads the integrals runs in these too, whatever their format.
    extras = project["optional-dependencies"]
    packages = project["dependencies"] + extras.get(name, []) + extras["trexio"]
    text = TEMPLATE.format(name=name, what=what, python=project["requires-python"])
    text += "".join(f"      - {json.dumps(package)}\n" for package in packages)
    (root / "envs" / f"{name}.yaml").write_text(text, encoding="utf-8")
