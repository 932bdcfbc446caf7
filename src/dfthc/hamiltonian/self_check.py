"""The one check that follows every reader: what a source says of itself is recomputed from what was read."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dfthc.errors import DfthcError
from dfthc.hamiltonian import pairs
from dfthc.hamiltonian.claims import Finding, Verdict
from dfthc.hamiltonian.formats.stored import StoredIntegrals
from dfthc.hamiltonian.integrals import Hamiltonian, is_sector

_EXACT = 1e-6
# Another reading must fit this much better, so that none is taken by chance.
_CLEARLY_CLOSER = 0.2
# Only the core orbitals of heavy atoms repel themselves by more hartree than this.
_STRONGEST_USUAL_REPULSION = 3


def checked(
    stored: StoredIntegrals, *, electrons: int | None = None, two_s: int | None = None, may_refuse: bool = True
) -> StoredIntegrals:
    """The reading of a source that agrees with its claims, with a note on each of them.

    Args:
        stored: the first reading. Its first claim chooses among the others.
        electrons: the count that the user gives.
        two_s: the spin that the user gives.
        may_refuse: whether a contradicted claim is an error, rather than a note.

    Raises:
        DfthcError: if a claim is contradicted, or if neither a claim nor the user settles what the source leaves open.
    """
    reading, findings = _best_reading(stored, electrons)
    # The user's own electron count may be meant for another ion than the stored energies are.
    if may_refuse and stored.num_electrons is not None:
        for finding in findings:
            if finding.verdict is Verdict.CONTRADICTED:
                raise DfthcError(f"it contradicts itself: {finding.clause}.")
    notes = [*reading.notes, *(finding.note for finding in findings)]
    is_borne_out = findings and (findings[0].verdict is Verdict.CONFIRMED or findings[0].miss <= _EXACT)
    notes += [reading.assumption] if reading.assumption and not is_borne_out else []
    shown = [(claim, one.two_s) for claim, one in zip(stored.claims, findings, strict=False) if one.two_s is not None]
    for option, doubt in () if shown else stored.doubts:
        if {"--electrons": electrons, "--two-s": two_s}[option] is None:
            raise DfthcError(f"{doubt} Pass {option}, or set `{option[2:].replace('-', '_')}:` in the config.")
    spin = reading.two_s
    if shown and (spin is None or shown[0][0].overrules_spin):
        spin = shown[0][1]
        if reading.two_s not in (None, spin):
            notes.append(f"The spin is that of this state, 2S = {spin}, though the source names 2S = {reading.two_s}.")
    notes += [note for note in _unit_warning(reading) if note not in notes]
    count = stored.num_electrons and reading.num_electrons
    return replace(reading, num_electrons=count, two_s=spin, notes=tuple(notes), claims=(), rivals=(), doubts=())


def _best_reading(stored: StoredIntegrals, electrons: int | None) -> tuple[StoredIntegrals, list[Finding]]:
    best: tuple[StoredIntegrals, Hamiltonian, Finding] | None = None
    for reading in _readings(stored, electrons) if stored.claims else ():
        if (hamiltonian := _hamiltonian(reading)) is None:
            continue
        finding = stored.claims[0].recompute(hamiltonian)
        if best is None or finding.miss < _CLEARLY_CLOSER * best[2].miss:
            best = reading, hamiltonian, finding
        if best[2].miss <= _EXACT:
            break
    if best is None:
        return stored, []
    reading, hamiltonian, finding = best
    return reading, [finding, *(claim.recompute(hamiltonian) for claim in stored.claims[1:])]


def _readings(stored: StoredIntegrals, electrons: int | None) -> Iterator[StoredIntegrals]:
    counted = stored if stored.num_electrons is not None else replace(stored, num_electrons=electrons)
    yield counted
    yield from (rival(counted) for rival in stored.rivals)
    if electrons not in (None, counted.num_electrons):
        yield replace(counted, num_electrons=electrons)


def _hamiltonian(reading: StoredIntegrals) -> Hamiltonian | None:
    size, electrons = len(reading.one_body), reading.num_electrons or 0
    spins = [spin for spin in (reading.two_s, electrons % 2) if spin is not None and is_sector(size, electrons, spin)]
    return reading.hamiltonian(electrons, spins[0]) if spins else None


def _unit_warning(reading: StoredIntegrals) -> list[str]:
    """A lattice model has its own unit, and is told by orbitals that do not repel each other."""
    coulomb, _ = pairs.coulomb_and_exchange(reading.pair_matrix)
    typical = float(np.median(np.diagonal(coulomb)))
    if typical <= _STRONGEST_USUAL_REPULSION or coulomb.min() <= 0:
        return []
    return [
        f"Warning: the integrals may be in eV or another unit, but are taken for hartree. A typical (pp|pp) is "
        f"{typical:.3g}, where a molecule's is below 1 Ha."
    ]
