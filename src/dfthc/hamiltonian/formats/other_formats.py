"""Files that are recognized but not read, each with the way to get integrals from it."""

import re

from dfthc.errors import DfthcError
from dfthc.hamiltonian.formats.entries import Entries, first_of, under
from dfthc.hamiltonian.formats.stored import SAVE_ARRAYS

_FROM_ORBITALS = "It holds orbitals, but no integrals."
_AS_XYZ = "Write its atoms as lines `symbol x y z` in an XYZ file, and give its unit, charge and spin on line 2."
_PERIODIC = "which describes a crystal. dfthc prices molecules: cut out a cluster, and save it as an XYZ file."
_SPATIAL = f"Go back to the integrals over spatial orbitals. {SAVE_ARRAYS}"
_NUMBER = r"[-+]?[\d.]+(?:[ed][-+]?\d+)?"
# An atom alone, one with a distance, and then one with an angle too, a variable, or the end.
_LABEL, _TERM = r"[a-z]{1,2}\d*", r"[ ,]+[-\w.]+"
_Z_MATRIX = rf"^{_LABEL}\n+{_LABEL}({_TERM}){{2}}(\Z|\n+{_LABEL}({_TERM}){{4}}$|\n+\w+ ?[= ] ?{_NUMBER}$)"

# A pattern in the first lines, and what to say. Runs of spaces are taken for one.
_TEXTS = {
    r"broombridge|^integral_sets ?:|^problem_description ?:": (
        "a Broombridge file. Convert it to an FCIDUMP: below the header `&FCI NORB=…, NELEC=…, MS2=… /`, write each "
        "of its two-electron integrals as `value i j k l`, each one-electron integral as `value i j 0 0`, and "
        "`coulomb_repulsion` plus `energy_offset` as `value 0 0 0 0`."
    ),
    r"^\[ ?molden format ?\]": "a Molden file, which has its own basis. Give it as integrals, and leave out the basis.",
    r"^number of atoms I ": (
        f"a Gaussian formatted checkpoint. {_FROM_ORBITALS} Install qc-iodata, run "
        "`iodata-convert --allow-changes FILE.fchk FILE.molden`, and give that Molden file."
    ),
    r"entering gaussian system|\* O R C A \*|program system molpro|psi4: an open-source": (
        "a program's printed output. Have that program write an FCIDUMP file."
    ),
    r"\A\s*(Fermion|Qubit)Operator:": f"an OpenFermion operator over spin orbitals or qubits. {_SPATIAL}",
    r"\AMATLAB \d": f"a MATLAB file. Load it with scipy.io.loadmat. {SAVE_ARRAYS}",
    r"^_cell_length_a ": f"a CIF file, {_PERIODIC}",
    r"\A.*\n[\d.]+\n(.*\n){4,6}(direct|cartesian)": f"a VASP POSCAR, {_PERIODIC}",
    _Z_MATRIX: "a Z-matrix. Make an XYZ file of it, as with pyscf.gto.M(atom=TEXT, spin=None).tofile('FILE.xyz').",
    **{
        pattern: f"{kind}. {_AS_XYZ}"
        for pattern, kind in {
            r"^(ATOM|HETATM) ?\d+ ": "a geometry in PDB format",
            r"V[23]000$|^@<TRIPOS>": "a geometry in MOL or MOL2 format",
            r"^\* ?(xyz|int|gzmt)|^%coords": "an ORCA input",
            r"^%(chk|mem|nproc\w*) ?=|^#[pnt]? ?\S*\w/\w.*\n(.+\n)*\n+.+\n+[-+]?\d[ ,]+\d": "a Gaussian input",
            r"^\$coord": "a geometry of Turbomole, in bohr and with the element last",
            r"^\$molecule": "a Q-Chem input",
            r"^\$(contrl|data)\b": "a GAMESS input, with the nuclear charge before x",
            r"^molecule( \w+)? ?\{": "a Psi4 input",
            r"^geom(etry)? ?= ?\{": "a Molpro input",
            r"^geometry\b(.*\n)+?end\b": "an NWChem input",
            rf"^atom( {_NUMBER}){{3}} [a-z]": "a geometry of FHI-aims",
            rf"\A\d+.*\n1 [a-z]\S*( {_NUMBER}){{3}} \d+": "a geometry in Tinker's format",
        }.items()
    },
}
_XYZ = rf"\A\s*((\d+[^\n]*\n[^\n]*\n)?\s*[a-z]{{1,2}}\d*|\d+\s*\n[^\n]*\n\s*\d+)([ \t,]+{_NUMBER}){{3}}"
_LOOKED_AT = 4096


def refuse_other_text(text: str) -> None:
    """Name a text that is neither integrals nor an XYZ file, if its beginning shows what it is."""
    lines = re.split(r"\r\n?|[\n;]", text[:_LOOKED_AT].strip())
    tidy = "\n".join(" ".join(line.split()) for line in lines)
    for pattern, description in _TEXTS.items():
        if re.search(pattern, tidy, re.IGNORECASE | re.MULTILINE):
            raise DfthcError(f"it is {description}") from None


def refuse_known_text(text: str) -> None:
    """Name a text that holds no integrals, if its beginning shows what it is."""
    refuse_other_text(text)
    if re.search(_XYZ, text, re.IGNORECASE):
        raise DfthcError(
            "it is a geometry, and holds no integrals. Name a basis, as in `dfthc convert FILE OUT.h5 --basis sto-3g` "
            "or `dfthc init DIR --xyz FILE --basis sto-3g`. In a config, use `xyz:` and `basis:`."
        )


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
        f"an OpenMolcas file. {_FROM_ORBITALS} Give the `H5FCIDUMP` that DMPOnly of RASSCF writes.": (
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
