import os
import sys

import pytest


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shared")
    # As in a plain install. With this extra, one figure takes longer than the rest of a tiny campaign.
    (folder / "sitecustomize.py").write_text("import sys\nsys.modules['qdk'] = None\n")
    return folder


@pytest.fixture(scope="module", autouse=True)
def quick_processes(shared_folder):
    """These tests start some hundred processes, which share their byte code and JAX's programs."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
        patch.setenv("JAX_COMPILATION_CACHE_DIR", str(shared_folder / "dfthc" / "jax"))
        patch.setenv("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
        patch.setenv("XDG_CACHE_HOME", str(shared_folder))
        patch.setenv("PYTHONPATH", str(shared_folder), prepend=os.pathsep if "PYTHONPATH" in os.environ else None)
        patch.setitem(sys.modules, "qdk", None)
        yield
