import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfthc.errors import DfthcError
from dfthc.hamiltonian.geometry import parse_geometry, read_xyz
from tests.damage import damaged, edits, seeded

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
