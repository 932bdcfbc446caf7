import pytest

from dfthc.report.terminal import print_resources, resources_text
from dfthc.tables.schemas import RESOURCES


@pytest.mark.parametrize("width", [44, 80])
def test_nothing_is_cut_short(mixed, width):
    rows = RESOURCES.read(mixed[0] / "tables/resources.parquet")
    text = resources_text(rows, width=width)
    assert max(map(len, text.splitlines())) <= width
    assert "\x1b" not in text and "…" not in text
    squeezed = "".join(text.split())
    for row in rows:
        if row["status"] != "no_fit":
            assert f"{row['total_toffolis']:.2e}".replace("e+0", "e") in text
        if row["molecule"] != "broken":
            assert "".join((row["note"] or "").split()) in squeezed


def test_an_ascii_terminal_gets_the_symbols_spelled_out(mixed):
    text = resources_text(RESOURCES.read(mixed[0] / "tables/resources.parquet"), encoding="ascii")
    assert text.isascii() and "sigma_PEA" in text
    assert max(map(len, text.splitlines())) <= 80


def test_no_rows_say_what_to_do():
    assert "`dfthc run` starts the fits" in " ".join(resources_text([]).split())


def test_only_a_current_report_is_pointed_to(fe2s2_with, tmp_path, capsys):
    page, table = tmp_path / "results/report.html", tmp_path / "results/tables/resources.parquet"
    page.parent.mkdir()
    page.write_text("old")
    fe2s2_with()
    print_resources(table)
    assert str(page) not in capsys.readouterr().out
    page.write_text("new")
    print_resources(table)
    assert str(page) in capsys.readouterr().out
