"""Time and peak memory of `dfthc bound` on Fe2S2 and FeMoco-54, certificates verified."""

from benchmarks.processes import real_file, timed

ELECTRONS = {"fe2s2": 30, "femoco54": 54}
_KEPT = ("converged", "e_sos_fock", "e_sos_sector", "command_seconds", "peak_megabytes")


def measure(quick: bool) -> list[dict]:
    """A row for each molecule that is on this machine; `quick` leaves out FeMoco-54."""
    rows = []
    for molecule in ["fe2s2"] if quick else ELECTRONS:
        if path := real_file(molecule):
            sector = ("--electrons", ELECTRONS[molecule], "--two-s", 0)
            figures = timed("-m", "dfthc", "bound", path, *sector, "--tolerance", 1e-6, "--json")
            rows.append({"benchmark": "bounds", "molecule": molecule} | {name: figures[name] for name in _KEPT})
    return rows
