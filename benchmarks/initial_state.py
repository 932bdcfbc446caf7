"""CPU time of Fe2S2's overlaps at the default bond dimension, and the price of each state that is cut."""

import os

from benchmarks.processes import real_file


def measure(quick: bool) -> list[dict]:
    """A row for the times, and one for each state; `quick` takes a small bond dimension."""
    from dfthc import read_integrals
    from dfthc.costing.initial_state import priced_state
    from dfthc.validation.dmrg.quick import quick_dmrg
    from dfthc.validation.overlaps.states import cut_states

    if not (path := real_file("fe2s2")):
        return []
    exact, start = read_integrals(path), _cpu_seconds()
    state = quick_dmrg(exact, two_s=0, bond_dimension=24 if quick else None)
    middle = _cpu_seconds()
    cuts = cut_states(exact, state)
    times = {"dmrg_cpu_seconds": middle - start, "overlap_cpu_seconds": _cpu_seconds() - middle}
    rows = [{"bond_dimension": state.settings.bond_dimension} | times]
    for cut in cuts:
        priced = priced_state(
            num_orbitals=exact.num_orbitals,
            electrons_by_spin=(exact.num_electrons // 2,) * 2,
            overlap=cut.overlap,
            determinants=cut.determinants,
            bond_dimensions=cut.bond_dimensions,
        )
        figures = {"overlap": cut.overlap, "uncertainty": cut.uncertainty, "toffolis": priced.toffolis}
        rows.append({"state": priced.description, "logical_qubits": priced.logical_qubits} | figures)
    return [{"benchmark": "initial_state", "molecule": "fe2s2"} | row for row in rows]


def _cpu_seconds() -> float:
    """Of this process and of block2's."""
    return sum(os.times()[:4])
