"""The time from integrals to the answer `recommended`, by stage, with every setting at its default.

`python -m benchmarks.answer FOLDER` prints the same for a campaign that has been run already.
"""

import re
import shutil
import sys
from collections import defaultdict
from functools import cache
from pathlib import Path

from benchmarks.processes import real_file, timed

# The campaigns stay here until the next run, so that their logs can be read.
CAMPAIGNS = Path("results/benchmarks/campaigns")
_USAGE = re.compile(r"Finished, with ([\d.]+) s of CPU time and a peak of (\d+) MB")
_SHOWN = ("status", "total_toffolis", "logical_qubits", "arxiv_total_toffolis", "command_seconds", "cpu_seconds")


def measure(quick: bool) -> list[dict]:
    """H6, and unless `quick` Fe2S2 and FeMoco-54, which take several minutes on one core."""
    names = ["h6", *(name for name in ("fe2s2", "femoco54") if not quick and real_file(name))]
    return [row for name in names for row in (answer(name), *by_stage(CAMPAIGNS / name, name))]


@cache
def hydrogen_chain() -> Path:
    """The integrals of H6 in STO-3G."""
    path = (CAMPAIGNS / "h6.h5").absolute()
    path.parent.mkdir(parents=True, exist_ok=True)
    timed("-m", "benchmarks.kernels", "hydrogen_chain", 6, path)
    return path


@cache
def answer(molecule: str) -> dict:
    """Run `dfthc estimate` with an empty cache, for `h6` or for a built-in molecule whose file is on this machine."""
    folder, path = CAMPAIGNS / molecule, hydrogen_chain() if molecule == "h6" else real_file(molecule)
    shutil.rmtree(folder, ignore_errors=True)
    source, environment = path if molecule == "h6" else molecule, {"DFTHC_DATA": str(path.absolute().parent)}
    row = timed("-m", "dfthc", "estimate", source, "--folder", folder, "--json", env=environment)
    figures = {name: row[name] for name in _SHOWN}
    return {"benchmark": "dfthc", "molecule": molecule} | figures


def by_stage(folder: Path, molecule: str) -> list[dict]:
    """Each stage's CPU time and largest peak, dearest first. The log of an attempt that was cut has neither."""
    attempts = defaultdict(list)
    for log in (folder / "logs" / molecule).glob("*/*.log"):
        attempts[log.parent.name] += _USAGE.findall(log.read_text(encoding="utf-8"))
    rows = [
        {
            "benchmark": "stage",
            "molecule": molecule,
            "stage": stage,
            "cpu_seconds": sum(float(seconds) for seconds, _ in usages),
            "peak_megabytes": max(int(megabytes) for _, megabytes in usages),
        }
        for stage, usages in attempts.items()
        if usages
    ]
    return sorted(rows, key=lambda row: -row["cpu_seconds"])


if __name__ == "__main__":
    campaign = Path(sys.argv[1])
    for logs in sorted((campaign / "logs").glob("*/")):
        for found in by_stage(campaign, logs.name):
            print("{molecule:16} {stage:14} {cpu_seconds:8.0f} CPU seconds {peak_megabytes:6} MB".format(**found))
