import pytest

from dfthc.report.terminal import Screen, print_answers
from dfthc.tables.schemas import RESOURCES


def text_of(rows, **screen):
    return "\n".join(Screen(**screen).molecules(rows))


@pytest.fixture(scope="module")
def rows(mixed):
    return RESOURCES.read(mixed[0] / "tables/resources.parquet")


@pytest.mark.parametrize("width", [44, 80])
def test_nothing_is_cut_short(rows, width):
    text = text_of(rows, width=width, full=True)
    assert max(map(len, text.splitlines())) <= width
    assert "\x1b" not in text and "…" not in text
    squeezed = "".join(text.split())
    for row in rows:
        if row["status"] != "no_fit":
            assert f"{row['total_toffolis']:.2e}".replace("e+0", "e") in text
        if row["molecule"] != "broken":
            assert "".join((row["note"] or "").split()) in squeezed


def test_several_molecules_get_one_line_each_which_shows_a_miss(rows):
    heading, *lines = text_of(rows).partition("\n\n")[0].splitlines()
    assert heading.split()[:3] == ["Molecule", "Status", "Toffolis"] and len(lines) == 3
    assert [" ok " in lines[0], " nearest ! " in lines[1], " no_fit ! " in lines[2]] == [True] * 3
    assert "\x1b" not in "".join(lines)


def test_one_molecule_gets_a_few_lines_and_its_other_rules_one(rows):
    lines = text_of([row for row in rows if row["molecule"] == "fe2s2"]).splitlines()
    headings = [line.split()[0] for line in lines[1:] if line[2:3].strip()]
    assert headings[:7] == ["State", "Status", "Cost", "Whole", "Error", "Offset", "Checks"] and len(lines) < 20
    assert "Other rules robust" in "\n".join(lines)


def test_an_ascii_terminal_gets_the_symbols_spelled_out(rows):
    text = text_of(rows, encoding="ascii", width=80, full=True)
    assert text.isascii() and "sigma_PEA" in text
    assert max(map(len, text.splitlines())) <= 80


def test_no_rows_say_what_to_do():
    assert "`dfthc run` starts the fits" in " ".join(text_of([]).split())


def test_only_a_current_report_is_pointed_to(fe2s2_with, tmp_path, capsys):
    page = tmp_path / "results/report.html"
    page.parent.mkdir()
    page.write_text("old")
    fe2s2_with()
    print_answers(tmp_path)
    assert str(page) not in capsys.readouterr().out
    page.write_text("new")
    print_answers(tmp_path)
    assert str(page) in capsys.readouterr().out
