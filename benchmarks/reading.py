"""Time and peak memory of reading integrals, beside PySCF's FCIDUMP reader.

    python benchmarks/reading.py [--quick]

Each figure comes from a process of its own, on a generated file with every integral present. Imports are
left out of both figures. N = 100 takes 0.5 GB of FCIDUMP and 0.8 GB of HDF5 in the temporary folder.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# (reader, file)
_CASES = (("dfthc", "FCIDUMP"), ("pyscf", "FCIDUMP"), ("dfthc", "full.h5"), ("dfthc", "packed.h5"))


def measure(quick: bool) -> list[dict]:
    """A row for each size, reader and file: N = 54, and unless `quick`, N = 100 too."""
    rows = []
    for size in (54,) if quick else (54, 100):
        with tempfile.TemporaryDirectory() as folder:
            _in_child("generate", str(size), folder)
            for reader, name in _CASES:
                path = Path(folder) / name
                case = {
                    "orbitals": size,
                    "reader": reader,
                    "file": name,
                    "file_mb": path.stat().st_size / 1e6,
                }
                rows.append(case | json.loads(_in_child("read", reader, str(path))))
    return rows


def _in_child(*arguments: str) -> str:
    return subprocess.check_output([sys.executable, __file__, *arguments], text=True)


def _generate(size: int, folder: Path) -> None:
    import numpy as np

    from dfthc.hamiltonian import pairs
    from dfthc.hamiltonian.formats.fcidump import write_fcidump
    from dfthc.hamiltonian.formats.hdf5 import write_hdf5
    from dfthc.hamiltonian.integrals import Hamiltonian

    leaves = 0.02 * np.random.default_rng(0).normal(size=(8, pairs.num_pairs(size)))
    hamiltonian = Hamiltonian(
        one_body=pairs.unpack(leaves[0]),
        pair_matrix=leaves.T @ leaves,
        core_energy=1.0,
        num_electrons=size,
        two_s=0,
    )
    write_fcidump(hamiltonian, folder / "FCIDUMP")
    write_hdf5(hamiltonian, folder / "full.h5")
    write_hdf5(hamiltonian, folder / "packed.h5", packed=True)


def _peak_bytes() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # unlike getrusage, this does not count the parent's peak
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # in bytes on macOS


def _read(reader: str, path: str) -> dict:
    if reader == "pyscf":
        from pyscf.tools import fcidump

        def read():
            return fcidump.read(path, verbose=False)["H2"]
    else:
        import h5py  # noqa: F401

        from dfthc.hamiltonian.reading import read_integrals

        def read():
            return read_integrals(path).pair_matrix

    before, wall, cpu = _peak_bytes(), time.perf_counter(), time.process_time()
    result = read()
    return {
        "seconds": time.perf_counter() - wall,
        "cpu_seconds": time.process_time() - cpu,
        "peak_mb": (_peak_bytes() - before) / 1e6,
        "result_mb": result.nbytes / 1e6,
    }


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["generate", size, folder]:
            _generate(int(size), Path(folder))
        case ["read", reader, path]:
            print(json.dumps(_read(reader, path)))
        case [] | ["--quick"] as options:
            import pandas as pd

            print(pd.DataFrame(measure(quick=bool(options))).round(2).to_string(index=False))
        case _:
            sys.exit(__doc__)
