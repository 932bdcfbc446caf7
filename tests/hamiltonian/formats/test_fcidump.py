import bz2
import gzip
import itertools
import lzma
import pickle
import random
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits
from dfthc.hamiltonian.formats import fcidump
from dfthc.hamiltonian.reading import read_integrals
from tests.damage import damaged, edits, seeded
from tests.hamiltonian.models import assert_same, model, zipped
from tests.support import data_file, from_dense

HEADER = " &FCI NORB=3,NELEC=4,MS2=0,\n  ORBSYM=1,1,1,\n  ISYM=1,\n &END\n"


def records(hamiltonian, copies=1):
    two_body, orbitals = hamiltonian.two_body(), range(hamiltonian.num_orbitals)
    rows = [
        (two_body[p, q, r, s], p + 1, q + 1, r + 1, s + 1)
        for p, q, r, s in itertools.product(orbitals, repeat=4)
        if copies == 8 or (p >= q and r >= s and (copies == 4 or (p, q) >= (r, s)))
    ]
    rows += [(hamiltonian.one_body[p, q], p + 1, q + 1, 0, 0) for p in orbitals for q in range(p + 1)]
    return [*rows, (hamiltonian.core_energy, 0, 0, 0, 0)]


def body(rows, layout=" {:.16E} {} {} {} {}\n"):
    return "".join(layout.format(*row) for row in rows)


def read(tmp_path, content, **options):
    path = tmp_path / "misnamed.h5"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_integrals(path, **options)


EXACT = model()
ROWS = records(EXACT)
BODY = body(ROWS)
CLEAN = HEADER + BODY
AFTER_CLEAN = CLEAN.count("\n") + 1

FORMS = {
    "clean": CLEAN,
    "dollars": CLEAN.replace("&", "$"),
    "slash": CLEAN.replace("&END", "/"),
    "lower case": CLEAN.lower(),
    "one-line header": "&FCI NORB=3 NELEC=4 MS2=0 ORBSYM=1,1,1 &END\n" + BODY,
    "many-line header": "&FCI\nNELEC =\n 4,\nNORB\n= 3\nMS2=0\n/\n" + BODY,
    "repeat count": CLEAN.replace("1,1,1,", "3*1"),
    "orbsym from 0 and above 8": CLEAN.replace("1,1,1,", "0,10,11,"),
    "no orbsym": CLEAN.replace("ORBSYM=1,1,1,", ""),
    "extra keys": CLEAN.replace("ISYM=1,", "PNTGRP='C2V',UHF=.FALSE.,IUHF=0,IGENERAL=1,TITLE='a/b NORB=9'"),
    "title and comments": "H3 anion\n" + HEADER + "! two-body\n" + BODY.replace("\n", " # note\n", 1),
    "no ms2": CLEAN.replace("MS2=0,", ""),
    "D exponents": HEADER + BODY.replace("E", "D"),
    "three-digit exponents": HEADER + re.sub("E([+-])", r"\g<1>0", BODY),
    "mrcc": "   3   4\n 1 1\n 1\n 150000\n" + BODY,
    "commas": HEADER + body(ROWS, "{:.17g},{},{}, {},{}\n"),
    "tabs": HEADER + BODY.replace(" ", "\t"),
    "blank lines": CLEAN.replace("\n", "\n\n \n"),
    "no final newline": CLEAN.rstrip(),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "latin-1 title": ("R = 1 Å\n" + CLEAN).encode("cp1252"),
    "typeset minus": CLEAN.replace(" -", " −"),
    "indices first": HEADER + body(ROWS, "{1} {2} {3} {4} {0:.16e}\n"),
    "orbital energies": CLEAN + "-0.5 1 0 0 0\n0.7 3 0 0 0\n",
    "four copies": HEADER + body(records(EXACT, 4)),
    "eight copies, shuffled": HEADER + body(sorted(records(EXACT, 8), key=lambda row: hash(row[1:]))),
    "gzip": gzip.compress(CLEAN.encode()),
    "xz of utf-16": lzma.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "zip": zipped(**{"folder/": "", "folder/FCIDUMP": CLEAN, "__MACOSX/._FCIDUMP": "x"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file_does(tmp_path, form):
    assert_same(read(tmp_path, FORMS[form]), EXACT)


def spin_orbital_text(orbital_of, spin_of):
    same = spin_of[:, None] == spin_of
    two_body = EXACT.two_body()[np.ix_(*[orbital_of] * 4)] * same[:, :, None, None] * same
    doubled = from_dense(EXACT.one_body[np.ix_(orbital_of, orbital_of)] * same, two_body, num_electrons=4)
    return HEADER.replace("NORB=3", "NORB=6") + body(records(doubled))


def physicists(hamiltonian, copies):
    rows = [(v, p, r, q, s) if s else (v, p, q, r, s) for v, p, q, r, s in records(hamiltonian, copies)]
    return body(row for row in rows if abs(row[0]) > 0)


H2 = "&FCI NORB=2,NELEC=2 /\n.67 1 1 1 1\n.70 2 2 2 2\n.66 1 2 1 2\n.18 1 1 2 2\n-1.2 1 1 0 0\n-.5 2 2 0 0\n"
REFUSALS = {
    "iuhf": (CLEAN.replace("ISYM=1", "IUHF=1"), "line 3: .*unrestricted"),
    "uhf": (CLEAN.replace("ISYM=1", "uhf=.true."), "line 3: .*unrestricted"),
    "undeclared uhf": (CLEAN + "0.9 1 1 1 1\n", f"line {AFTER_CLEAN}: .*disagree.*unrestricted"),
    "ghf": (CLEAN.replace("ISYM=1", "GHF=T"), "line 3: .*spin orbitals"),
    "interleaved spins": (spin_orbital_text(np.arange(6) // 2, np.arange(6) % 2), "6 spin orbitals"),
    "blocks of spins": (spin_orbital_text(np.arange(6) % 3, np.arange(6) // 3), "6 spin orbitals"),
    "trel": (CLEAN.replace("ISYM=1", "TREL=.TRUE."), "line 3: .*complex"),
    "complex pair": (HEADER + "(0.5,0.1) 1 1 1 1\n" + BODY, "line 5: .*complex"),
    "complex columns": (HEADER + "0.5 0.1 1 1 1 1\n" + BODY, "line 5: .*complex"),
    "copies": (HEADER + "\n0.1 2 1 3 1\n\n0.2 1 3 1 2\n" + BODY, "line 8: copies .*disagree"),
    "a zero copy": (HEADER + "0.0 1 1 1 1\n" + BODY, "line 6: copies .*disagree"),
    "one-body copies": (CLEAN + "9.0 1 2 0 0\n", f"line {AFTER_CLEAN}: copies .*disagree"),
    "physicists": (HEADER + physicists(EXACT, 8), r"line \d+: .*physicists"),
    "physicists, one copy": (HEADER + physicists(EXACT, 1), r"line \d+: .*physicists"),
    "physicists, no collision": (H2, "physicists"),
    "index above norb": (CLEAN + "0.1 4 1 1 1\n", f"line {AFTER_CLEAN}: .*above NORB"),
    "negative index": (CLEAN + "0.1 -1 1 1 1\n", f"line {AFTER_CLEAN}: .*negative"),
    "indices from 0": (HEADER + "0.1 1 0 1 1\n" + BODY, "line 5: .*counted from 1"),
    "fractional index": (HEADER + BODY + "0.1 1.5 1 1 1\n", f"line {AFTER_CLEAN}: .*whole"),
    "nan": (HEADER + "\nNaN 1 1 1 1\n" + BODY, "line 6: .*NaN"),
    "overflow": (HEADER + "******** 1 1 1 1\n" + BODY, "line 5: .*not a finite number"),
    "cut line": (CLEAN[:-5], f"line {AFTER_CLEAN - 1}: .*cut short"),
    "no one-body": (HEADER + body(ROWS[:21]), "line 25: .*no one-body"),
    "header alone": (HEADER, "line 4: .*no one-body"),
    "electrons": (CLEAN.replace("NELEC=4", "NELEC=7"), "line 1: 7 electrons cannot be"),
    "spin": (CLEAN.replace("MS2=0", "MS2=1"), "line 1: The spin 2S = 1 cannot be"),
    "no electrons": (CLEAN.replace("NELEC=4,", ""), "--electrons"),
    "no norb": (CLEAN.replace("NORB=3,", ""), "line 1: .*no NORB"),
    "open header": (CLEAN.replace("&END", ""), "never closed"),
    "too many orbitals": (CLEAN.replace("NORB=3", "NORB=100000"), "line 1: .*limit of 1 to 256"),
    "html": ("\n<!DOCTYPE html><html>404</html>", "HTML page"),
    "lfs": ("version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "Git LFS pointer"),
    "pickle": (pickle.dumps({"h0": 1}), "pickle"),
    "empty": ("", "empty"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-30], "cut short"),
    "two files": (zipped(a=CLEAN, b=CLEAN), "2 files"),
    "gzip bomb": (gzip.compress((CLEAN + (" " * 999 + "\n") * 6000).encode(), 1), "above the limit"),
    "endless line": (gzip.compress((CLEAN + " " * 10**6).encode(), 1), "longer than"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_a_bad_file_is_refused_with_its_cause_and_line(tmp_path, case):
    content, cause = REFUSALS[case]
    with pytest.raises(DfthcError, match=f"misnamed.h5: .*{cause}"):
        read(tmp_path, content)


def test_lines_and_copies_are_followed_across_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(fcidump, "_HEADER_CHARACTERS", 100)
    monkeypatch.setattr(fcidump, "_CHUNK_CHARACTERS", 70)
    assert_same(read(tmp_path, FORMS["eight copies, shuffled"]), EXACT)
    text = (HEADER + body(ROWS[:-1])).replace("\n", "\n\n")
    with pytest.raises(DfthcError, match=f"line {text.count(chr(10)) + 1}: copies"):
        read(tmp_path, text + "0.5 1 2 1 1\n")


def test_no_core_line_means_no_core_energy(tmp_path):
    assert read(tmp_path, HEADER + body(ROWS[:-1]) + "-0.5 1 0 0 0\n").core_energy == 0


@pytest.mark.parametrize("layout", ["{} {} {} {} {}\n", "{1} {2} {3} {4} {0}\n"])
def test_whole_values_are_told_from_indices(tmp_path, layout):
    hubbard = read(tmp_path, HEADER + body([(2, 1, 1, 1, 1), (1, 2, 1, 0, 0)], layout))
    assert (hubbard.pair_matrix[0, 0], hubbard.pair_matrix.sum(), hubbard.one_body[0, 1]) == (2, 2, 1)


def test_two_distant_molecules_are_not_taken_for_spin_orbitals(tmp_path):
    text = "&FCI NORB=2,NELEC=2 /\n.7 1 1 1 1\n.7 2 2 2 2\n.05 1 1 2 2\n-.5 1 1 0 0\n-.5 2 2 0 0\n"
    assert read(tmp_path, text).num_orbitals == 2


@pytest.mark.parametrize(
    ("ms2", "options", "sector"),
    [
        (2, {}, (4, 2)),
        (-2, {}, (4, 2)),
        (2, {"electrons": 2}, (2, 2)),
        (2, {"electrons": 3}, (3, 1)),
        (2, {"electrons": 6}, (6, 0)),
        (1, {"two_s": 2}, (4, 2)),
    ],
)
def test_options_override_the_file(tmp_path, ms2, options, sector):
    found = read(tmp_path, CLEAN.replace("MS2=0", f"MS2={ms2}"), **options)
    assert (found.num_electrons, found.two_s) == sector


def test_what_is_no_readable_file_is_refused(tmp_path, monkeypatch):
    with pytest.raises(DfthcError, match="no such file"):
        read_integrals(tmp_path / "absent")
    with pytest.raises(DfthcError, match="folder"):
        read_integrals(tmp_path)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 500)
    with pytest.raises(DfthcError, match=r"unpacked size .*above the limit"):
        read(tmp_path, FORMS["zip"])
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 500)
    with pytest.raises(DfthcError, match=r"the file is .*above the limit"):
        read(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("name", "energy"),
    [
        ("H4.STO6G.R1.8.FCIDUMP", -2.1903842),
        ("H10.STO6G.R1.8.FCIDUMP", -5.4243854),
        ("H10.STO6G.R1.8.FCIDUMP.LOWDIN", -5.4243854),
        ("N2.STO3G.FCIDUMP", -107.6541224),
        ("HUBBARD-L6.FCIDUMP", -4.5463138),
        ("h2_valence_2e2o.fcidump", -0.9920457),
        ("n2_selected_6e6o.fcidump", -108.7356431),
    ],
)
def test_the_samples_have_their_full_ci_energies(name, energy):
    from pyscf import fci

    found = read_integrals(data_file(f"fcidump/{name}"))
    # The solver converges slowly outside a mean-field basis.
    found = found.rotated(np.linalg.eigh(found.one_body)[1])
    lowest, _ = fci.direct_spin1.kernel(
        found.one_body, found.pair_matrix, found.num_orbitals, found.electrons_by_spin, tol=1e-9
    )
    assert lowest + found.core_energy == pytest.approx(energy, abs=2e-7)


def test_the_unrestricted_sample_is_refused_even_without_its_flag(tmp_path):
    text = data_file("fcidump/N2.STO3G.UHF.FCIDUMP").read_text()
    for content in (text, text.replace("IUHF=1,", "")):
        with pytest.raises(DfthcError, match=r"line \d+: .*unrestricted"):
            read(tmp_path, content)


def test_pyscf_and_block2_read_what_is_written(tmp_path):
    from pyscf import ao2mo
    from pyscf.tools import fcidump as peer

    exact, path = model(4), str(tmp_path / "FCIDUMP")
    fcidump.write_fcidump(exact, path)
    found = peer.read(path, verbose=False)
    np.testing.assert_array_equal(found["H1"], exact.one_body)
    np.testing.assert_array_equal(ao2mo.restore(1, found["H2"], 4), exact.two_body())
    assert (found["NELEC"], found["MS2"], found["ECORE"]) == (5, 1, 1.25)

    other = pytest.importorskip("block2").FCIDUMP()
    other.read(path)
    np.testing.assert_array_equal(np.array(other.h1e_matrix()).reshape(4, 4), exact.one_body)
    np.testing.assert_array_equal(np.array(other.g2e_1fold()).reshape(4, 4, 4, 4), exact.two_body())
    assert (other.n_elec, other.twos, other.const_e) == (5, 1, 1.25)


@seeded(25)
@given(size=st.integers(1, 5), seed=st.integers(0, 999), copies=st.sampled_from([1, 4, 8]))
def test_round_trips_are_exact_in_any_order(tmp_path, size, seed, copies):
    exact = model(size, seed)
    fcidump.write_fcidump(exact, tmp_path / "FCIDUMP")
    assert_same(read_integrals(tmp_path / "FCIDUMP"), exact)
    rows = records(exact, copies)
    random.Random(seed).shuffle(rows)
    assert_same(read(tmp_path, f"&FCI NORB={size},NELEC={size + 1}/\n{body(rows)}"), exact)


@seeded(300)
@given(form=st.sampled_from(["clean", "one-line header", "utf-16", "gzip", "bzip2", "zip"]), changes=edits)
def test_damage_gives_a_refusal_or_sound_integrals(tmp_path, form, changes):
    content = FORMS[form]
    try:
        found = read(tmp_path, damaged(content.encode() if isinstance(content, str) else content, changes))
    except DfthcError as error:
        assert "\n" not in str(error)
    else:
        assert np.isfinite(found.pair_matrix).all() and np.isfinite(found.one_body).all()
        np.testing.assert_array_equal(found.pair_matrix, found.pair_matrix.T)
