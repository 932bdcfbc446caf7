"""Files that are recognized but not read, each with the way to get integrals from it."""

import re

from dfthc.errors import DfthcError
from dfthc.hamiltonian.formats import streams
from dfthc.hamiltonian.formats.entries import Entries, first_of, under

_FROM_ORBITALS = "It holds orbitals, but no integrals."
_FROM_GEOMETRY = "Convert it to an XYZ file, as with `ase convert` or Open Babel, for `dfthc init --xyz`."
_PERIODIC = "which describes a crystal. dfthc prices molecules: cut out a cluster, and save it as an XYZ file."
_SAVE = "Save the arrays with numpy.savez(file, h0=…, eri=…, ecore=…)."
_SPATIAL = f"Go back to the integrals over spatial orbitals. {_SAVE}"

# A pattern in the first lines, and what to say.
_TEXTS = {
    r"broombridge|^integral_sets\s*:|^problem_description\s*:": (
        "a Broombridge file. Convert it to an FCIDUMP: below the header `&FCI NORB=…, NELEC=… /`, write each of its "
        "two-electron integrals as `value i j k l`, each one-electron integral as `value i j 0 0`, and "
        "`coulomb_repulsion` plus `energy_offset` as `value 0 0 0 0`."
    ),
    r"^\s*\[molden format\]": (
        f"a Molden file. {_FROM_ORBITALS} Load it with pyscf.tools.molden.load, set a mean field's `mo_coeff`, and "
        "pass that to dfthc.from_pyscf."
    ),
    r"^number of atoms\s+I\s": (
        f"a Gaussian formatted checkpoint. {_FROM_ORBITALS} Load it into PySCF, as with MOKIT, and use "
        "dfthc.from_pyscf."
    ),
    r"entering gaussian system|\* O   R   C   A \*|program system molpro|psi4: an open-source": (
        "a program's printed output. Have that program write an FCIDUMP file."
    ),
    r"^_cell_length_a\s": f"a CIF file, {_PERIODIC}",
    r"\A.*\n[ \t]*[\d.]+[ \t]*\n(.*\n){4,6}[ \t]*(direct|cartesian)": f"a VASP POSCAR, {_PERIODIC}",
    r"^(ATOM  |HETATM)[ \d]{5} |V[23]000\s*$|^@<TRIPOS>": f"a geometry in PDB, MOL or MOL2 format. {_FROM_GEOMETRY}",
    r"\A\s*(Fermion|Qubit)Operator:": f"an OpenFermion operator over spin orbitals or qubits. {_SPATIAL}",
    r"\AMATLAB \d": f"a MATLAB file. Load it with scipy.io.loadmat. {_SAVE}",
    r"\A\s*(\d+[^\n]*\n[^\n]*\n)?\s*[a-z]{1,2}\d*([ \t,]+[-+]?[\d.]+([ed][-+]?\d+)?){3}": (
        "a geometry, and holds no integrals. Name a basis, as in `dfthc init DIR --xyz FILE --basis def2-svp`; "
        "`dfthc convert` takes the same options. In a config, use `xyz:` and `basis:`."
    ),
}


def refuse_known_text(head: bytes) -> None:
    """Name a file that has no FCIDUMP header, if its beginning shows what it is."""
    text = streams.text_of(head)
    for pattern, description in _TEXTS.items():
        if re.search(pattern, text, re.IGNORECASE | re.MULTILINE):
            raise DfthcError(f"it is {description}")


def refuse_known_entries(entries: Entries) -> None:
    """Name a file of arrays that holds something other than integrals, if its keys show what."""
    kinds = {
        "a factors file. Give the integrals that were factorized.": "w_B" in entries,
        "PySCF's density-fitting tensor, without one-body integrals. Use dfthc.from_pyscf on the mean field.": (
            "j3c" in entries or under(entries, "j3c")
        ),
        "a trial wavefunction for AFQMC. Give the Hamiltonian's file.": (
            under(entries, "Wavefunction") or first_of(entries, "psi_T_alpha", "phi0_alpha")
        ),
        f"an OpenMolcas file. {_FROM_ORBITALS} Write an FCIDUMP with the keyword DMPOnly of RASSCF.": (
            "MOLCAS_MODULE" in entries
        ),
        f"a qubit Hamiltonian. {_SPATIAL}": "pauli_strings" in entries,
        "another object of qdk-chemistry. Save the Hamiltonian that its `hamiltonian_constructor` makes.": (
            first_of(entries, "container/container_type", "coefficients_alpha", "coefficients/alpha")
        ),
    }
    for description, is_this_kind in kinds.items():
        if is_this_kind:
            raise DfthcError(f"it is {description}")
