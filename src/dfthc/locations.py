"""Where the workflow, its configs and the published figures are found."""

from pathlib import Path


def project_root() -> Path:
    """The folder with `Snakefile`, `workflow/`, `config/` and `resources/`, in a wheel or a checkout."""
    package = Path(__file__).resolve().parent
    bundled = package / "_bundled"
    return bundled if bundled.is_dir() else package.parent.parent
