import copy
import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfthc.errors import DfthcError
from dfthc.hamiltonian.active_space import build_active_space
from dfthc.hamiltonian.geometry import parse_geometry, read_xyz
from tests.damage import damaged, edits, seeded
from tests.hamiltonian.models import CASES, full_ci

WATER = (("O", (0.0, 0.0, 0.1)), ("H", (0.0, 0.75, -0.5)), ("H", (0.0, -0.75, -0.5)))
LINES = "O 0 0 0.1\nH 0 0.75 -0.5\nH 0 -0.75 -0.5\n"
XYZ = "3\nwater; 1 Å\n" + LINES


@pytest.mark.parametrize(
    "text",
    [
        XYZ,
        LINES,
        "3\n\n" + LINES + "\n\n",
        "3\n" + LINES,
        "3\n0 1\n" + LINES,
        "3\nH 2 0 1\n" + LINES,
        "\n 3 \n# comment\n" + LINES,
        LINES.replace("\n", "; "),
        LINES.lower().replace(" ", "\t"),
        LINES.replace(" ", ", "),
        LINES.replace("-", "−").replace("0.1", "1D-1"),
        LINES.replace("O", "8").replace("H", "H1"),
        LINES.replace("\n", " 0.1 0.2 0.3 # forces\n"),
        "O 0.0 0.0 0.1 -0.8\nH 0.0 0.75 -0.5 0.4\nH 0.0 -0.75 -0.5 0.4",
        "0 1\n" + LINES + "symmetry c1\nno_reorient\nunits angstrom",
        "3\nProperties=species:S:1:flag:I:1:pos:R:3\n" + LINES.replace("O", "O -1").replace("H", "H 0"),
    ],
)
def test_geometries_as_people_type_them(text):
    assert parse_geometry(text) == WATER


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_as_people_save_them(tmp_path, encoding):
    (tmp_path / "water.xyz").write_bytes(XYZ.replace("\n", "\r\n").encode(encoding))
    assert read_xyz(tmp_path / "water.xyz") == WATER


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no atoms"),
        ("4\nwater\n" + LINES, "counts 4 atoms, but 3"),
        (XYZ + XYZ, "line 6 .*second frame"),
        ("H 0 0 0\nXx 0 0 1", "line 2 .*'Xx' is not a chemical element"),
        ("H 0 0", "three numbers"),
        ("H 0 0 nan", "three numbers"),
        ("H 0 0 1e999", "not finite"),
        ("H 0 0 1+1", "three numbers"),
        ("H 0,0 0,0 0,74", "decimal commas"),
        ("O 8.0 0 0 0.1", "nuclear charge"),
        ("O 0.1 0.2 0.3\nH -1 0.1 0.2 1.3", "line 2 .*flag"),
        ("O 0 0.1 0.2 0.3 H\nH 0 0.1 0.2 1.3 L", "line 1 .*flag"),
        ("O 1 0.1 0.2 0.3\nH 2 0.1 0.2 1.3", "index"),
        ("7 8 0 0.1 0.2 0.3\n8 1 0 0.1 0.2 1.3", "index"),
        ("O 15.999 0.1 0.2 0.3\nH 1.008 0.1 0.2 1.3", "mass"),
        ("O -0.41 0.1 0.2 0.3\nH 0.41 0.1 0.2 1.3", "partial charge"),
        ("H 0 0 0\nH 0 0 1.4 bohr", "line 2 .*unit"),
        ("# in bohr\nH 0 0 0\nH 0 0 1.4", "line 1 .*remark.*bohr"),
        (XYZ + "# charge = 1", "line 6 .*remark.*charge 1"),
        (XYZ + "efield 0 0.1", "line 6 .*'efield 0 0.1' follows the last atom"),
        (XYZ + "units furlong", "line 6 .*furlong"),
        (XYZ + "0 2", "line 6 .*'0 2'"),
        ("3\nunit=angstrom\n" + LINES + "units bohr", "line 6 .*bohr, but line 2"),
        *(
            (f"He 0 0 0\n{ghost} 0 0 3", "line 2 .*ghost")
            for ghost in ("Gh(He)", "@He", "He:", "He-Bq", "X", "ghost-He")
        ),
        ("O\nH 1 0.96\nH 1 0.96 2 104.5", "Z-matrix"),
        ("H; H 1 0.74", "Z-matrix"),
        ("0 1\nH\nH 1 r\n\nr = 0.74", "Z-matrix"),
        ("#p hf/sto-3g\n\nwater\n\n0 1\n" + LINES, "Gaussian input"),
        ("! HF\n* xyz 0 1\n" + LINES + "*", "ORCA input"),
        ("$coord\n 0 0 0 h\n 0 0 1.4 h\n$end", "Turbomole"),
        ("$molecule\n0 1\n" + LINES + "$end", "Q-Chem"),
        ("molecule water {\n" + LINES + "}", "Psi4"),
        ("geometry units au\n" + LINES + "end", "NWChem"),
        ("atom 0.0 0.0 0.0 H", "FHI-aims"),
        ("2 hydrogen\n1 H 0 0 0 5 2\n2 H 0 0 0.74 5 1", "Tinker"),
        ("HETATM    1  O   HOH A   1       0.000   0.000   0.000", "PDB"),
    ],
)
def test_a_bad_geometry_is_refused_with_its_cause(text, cause):
    with pytest.raises(DfthcError, match=cause):
        parse_geometry(text)


@seeded(40)
@given(st.lists(st.tuples(st.sampled_from(["H", "Fe", "Mo"]), st.tuples(*[st.floats(-1e3, 1e3)] * 3)), min_size=1))
def test_round_trips_are_exact(atoms):
    lines = [f"{symbol} {x!r} {y!r} {z!r}" for symbol, (x, y, z) in atoms]
    assert parse_geometry(";".join(lines)) == tuple(atoms)
    assert parse_geometry("\n".join([str(len(atoms)), "title", *lines])) == tuple(atoms)


@seeded(150)
@given(changes=edits)
def test_damage_gives_a_refusal_or_sound_atoms(tmp_path, changes):
    (tmp_path / "water.xyz").write_bytes(damaged(XYZ.encode(), changes))
    try:
        atoms = read_xyz(tmp_path / "water.xyz")
    except DfthcError as error:
        assert "water.xyz" in str(error)
    else:
        assert atoms and all(symbol.isalpha() and math.isfinite(sum(place)) for symbol, place in atoms)


@pytest.mark.parametrize(
    ("comment", "unit", "charge", "two_s"),
    [
        ("charge 0 multiplicity 1 unit bohr", "bohr", 0, 0),
        ("CHARGE = -1,  MULT = 2", None, -1, 1),
        ("# charge: +2; spin multiplicity: 3; units: a.u.", "bohr", 2, 2),
        ('{"charge": 1, "spin_multiplicity": 4}', None, 1, 3),
        ("total_charge=-2.0 two_s=2", None, -2, 2),
        ("charge 2-", None, -2, None),
        ("-1 2", None, -1, 1),
        ("0,3", None, 0, 2),
        ("0 2", None, None, None),
        ("CSD_code = ABC | q = 1 | S = 1/2 | MND = 4", None, 1, 1),
        ("charge=0 spin=2", None, 0, 2),
        ("charge=0 spin=3", None, 0, 2),
        ("charge=1 spin=1.5", None, 1, 3),
        ("chrg=1 uhf=1", None, 1, 1),
        ("triplet water", None, None, 2),
        ("singlet-triplet gap", None, None, None),
        ("water (Bohr)", "bohr", None, None),
        ("coordinates in a.u.", "bohr", None, None),
        ("in atomic units", "bohr", None, None),
        ("Units=nm", "nm", None, None),
        ("H-H = 1.5 bohr", "bohr", None, None),
        ("H-H = 2.83 bohr", None, None, None),
        ("energy: -76.4 a.u. gnorm: 0.001 Eh/bohr", None, None, None),
        ("energy_unit=au units=eV mulliken_charge=0.3", None, None, None),
        ('Lattice="9 0 0 0 9 0 0 0 9" pbc="F F F"', None, None, None),
        ("cut from the unit cell of ice", None, None, None),
        ("Properties=species:S:1:pos:R:3", None, None, None),
        ("Properties=species:S:1:pos:R:3 charge=0 energy=-76.4", None, 0, None),
        ('Lattice="0 0 0 0 0 0 0 0 0" magmom=2.0003', None, None, 2),
        ("0 3 water", None, 0, 2),
        ("1 2 H2O", None, 1, 1),
        ("1,2 dichloroethane", None, None, None),
        ("0 1 bohr", "bohr", 0, 0),
        ("charge/mult = 1 2", None, 1, 1),
        ("(charge, multiplicity) = (-1, 2)", None, -1, 1),
        ("water_chg-1_mult2.xyz", None, -1, 1),
        ("charge=[1] M=4", None, 1, 3),
        ("charge = – 1e", None, -1, None),
        ("charge=1.000e+00 Sz=1/2", None, 1, 1),
        ("charge=None mult=triplet", None, None, 2),
        ("Mulliken charge 0.3", None, None, None),
        ("charge=0 mult=1 bohr", "bohr", 0, 0),
        ("OH2 bohr", "bohr", None, None),
        ("OH2 [a.u.]", "bohr", None, None),
        ("H-H = 1.5 a.u.", "bohr", None, None),
        ("R = 2 bohr", None, None, None),
        ("E = -76.4 (a.u.)", None, None, None),
        ("unit=A", "angstrom", None, None),
        ("converted from bohr", None, None, None),
        ("bohr=False, Niels Bohr Institute", None, None, None),
    ],
)
@pytest.mark.parametrize("retyped", [str, str.upper, str.lower, lambda text: text.replace(" ", " \t ")])
def test_what_line_two_declares(comment, unit, charge, two_s, retyped):
    comment = retyped(comment)
    found = parse_geometry(f"3\n{comment}\n{LINES}")
    assert (found.declared.unit, found.declared.charge, found.declared.two_s) == (unit, charge, two_s)
    assert found.as_written == WATER and found.declared.notes
    assert copy.deepcopy(found) == found and copy.deepcopy(found).declared == found.declared


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('3\nLattice="9 0 0 0 9 0 0 0 9"\n' + LINES, "periodic"),
        ("3\npbc=[False, False, True]\n" + LINES, "periodic"),
        ("3\n# CELL(abcABC): 9.0 9.0 9.0 90 90 90\n" + LINES, "periodic"),
        ("3\nbox: 9 9 9\n" + LINES, "periodic"),
        ("3\n9.0 9.0 9.0 90.0 90.0 120.0\n" + LINES, "periodic"),
        ("3\n9 0 0 -4.5 7.8 0 0 0 9\n" + LINES, "periodic"),
        ("3\na=9 b=9 c=9 alpha=90 beta=90 gamma=90\n" + LINES, "periodic"),
        ("3\nProperties=species:pos\n" + LINES, "has `Properties`"),
        ("3\ncharge=one\n" + LINES, "charge as 'one'"),
        (XYZ + "VEC1 9 0 0\n", "line 6 .*periodic"),
        (LINES + "Tv 9 0 0\n", "periodic"),
        ("3\nunit=furlong\n" + LINES, "unit 'furlong'"),
        ("3\nfrom bohr to angstrom\n" + LINES, "both"),
        ("3\ncharge=0.5\n" + LINES, "charge that cannot be"),
        ("3\ncharge=0 charge=1\n" + LINES, "twice"),
        ("3\nProperties=species:S:1:forces:R:3\n" + LINES, "without `species` and `pos`"),
        ("2\nwater\n" + LINES, "counts 2 atoms, but 3"),
    ],
)
def test_what_is_no_molecule_is_refused(text, cause):
    with pytest.raises(DfthcError, match=cause):
        parse_geometry(text)


@pytest.mark.parametrize(
    ("text", "declared"),
    [
        (XYZ + "units au\ncharge 1\nmultiplicity 2", ("bohr", 1, 1)),
        (XYZ + "charge = -1\nspin = 1", (None, -1, 1)),
        ("-1 2; " + LINES.replace("\n", "; ") + "unit bohr", ("bohr", -1, 1)),
        ("3\n" + LINES + "units bohr", ("bohr", None, None)),
    ],
)
def test_directives_among_the_atoms_are_followed(text, declared):
    found = parse_geometry(text)
    assert (found.as_written, (found.declared.unit, found.declared.charge, found.declared.two_s)) == (WATER, declared)


def test_extended_xyz_columns_and_ases_totals():
    columns = "Properties=pos:R:3:initial_charges:R:1:Z:I:1:initial_magmoms:R:1"
    found = parse_geometry(f"2\n{columns}\n0 0 0 1.0 8 0.5\n0 0 1 0.0 1 1.5")
    assert found == (("O", (0, 0, 0)), ("H", (0, 0, 1)))
    assert (found.declared.charge, found.declared.two_s) == (1, 2)


RESAVED = {
    "as it is": lambda text: text.encode(),
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "upper case": lambda text: text.upper().encode("utf-8-sig"),
    "lower case": lambda text: text.lower().replace("\n", "\r").encode(),
    "word processor": lambda text: re.sub('"(.*?)"', r"“\1”", text).replace(" ", "\xa0").encode("cp1252"),
    "spaced columns": lambda text: text.replace(":", " : ").encode(),
    "spaced": lambda text: text.replace(" ", " \t ").replace("=", " = ").replace("\n", " \n\n ").encode(),
}


@pytest.mark.parametrize("form", RESAVED)
def test_the_cases_however_they_are_saved(tmp_path, form):
    def read(name):
        (tmp_path / "case").write_bytes(RESAVED[form]((CASES / f"{name}.xyz").read_text()))
        return read_xyz(tmp_path / "case")

    assert read("h2_bohr_in_comment")[1][1][2] == pytest.approx(0.740848)
    declared = read("hydroxide_charge_in_comment").declared
    assert (declared.charge, declared.two_s) == (-1, 0)
    assert read("extxyz_pos_not_first") == (("Li", (0, 0, 0)), ("H", (0, 0, 1.595)))
    assert read("extxyz_pos_not_first").declared.two_s is None
    assert [symbol for symbol, _ in read("qm9_trailer")] == ["O", "H", "H"]
    assert read("qm9_style")[1] == ("H", (2.1e-6, 0.7572, -0.4692))
    with pytest.raises(DfthcError, match="periodic"):
        read("extxyz_periodic")
    assert full_ci(build_active_space(read("h2_units_after_atoms"), basis="sto-3g")) == pytest.approx(
        -1.137276, abs=1e-6
    )
    with pytest.raises(DfthcError, match="may have a flag"):
        read("water_freeze_flags")
    with pytest.raises(DfthcError, match="may have the atom's number"):
        read("lih_index_then_z")
