"""What the manual says of configs, commands and names, held against the code. `make docs` checks its links."""

import dataclasses
import inspect
import re
import tomllib
from pkgutil import resolve_name

import pytest
import typer
import yaml

from dfthc.campaign.config.loading import load_campaign, read_config
from dfthc.campaign.stages.registry import STAGES
from dfthc.campaign.steps.registry import STEPS
from dfthc.cli.main import app
from docs.site_hooks import PAGES, code_blocks, documented_names
from tests.support import ROOT

COMMANDS = typer.main.get_command(app).commands
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def text_of(name):
    return (ROOT / name).read_text(encoding="utf-8")


@each_page
def test_its_configs_load(page, tmp_path):
    for language, text in code_blocks(text_of(page)):
        if language == "yaml":
            (tmp_path / "config.yaml").write_text(text, encoding="utf-8")
            assert load_campaign(read_config(tmp_path / "config.yaml")).molecules


@each_page
def test_its_commands_and_their_options_exist(page):
    text = text_of(page).replace("\\\n", " ")
    for name, rest in re.findall(r"(?:`|^\$ |&& )dfthc ([a-z]+)([^`\n#&|]*)", text, re.MULTILINE):
        assert name in COMMANDS
        if name != "run":  # it passes other options on to Snakemake
            known = {option for parameter in COMMANDS[name].params for option in parameter.opts}
            assert set(re.findall(r"(?<!\S)--[\w-]+", rest)) <= {*known, "--help"}, name


def test_every_command_and_every_job_is_listed():
    assert [name for name in COMMANDS if f"`dfthc {name}" not in text_of("docs/commands.md")] == []
    assert [name for name in (*STAGES, *STEPS) if f"`{name}`" not in text_of("docs/architecture.md")] == []


@pytest.mark.parametrize("name", [name for names in documented_names().values() for name in names])
def test_a_documented_name_describes_its_arguments_and_its_result(name):
    value = resolve_name(name)
    if inspect.isfunction(value):
        signature = inspect.signature(value)
        wanted, docstring = list(signature.parameters), inspect.getdoc(value)
        assert signature.return_annotation in (None, "None") or "Returns:" in docstring
    elif dataclasses.is_dataclass(value):
        wanted = [field.name for field in dataclasses.fields(value) if not field.name.startswith("_")]
        docstring = "\n".join(inspect.cleandoc(base.__doc__ or "") for base in value.__mro__)
    else:
        wanted, docstring = [], value.__doc__
    assert docstring
    described = re.findall(r"\w+", " ".join(re.findall(r"^    ([*\w, ]+):", docstring, re.MULTILINE)))
    assert [word for word in wanted if word not in described] == []


def test_the_readmes_costs_are_recorded_or_published():
    """Each is a record's, the paper's, or from the tutorial's output."""
    figure = r"\b\d\.\d\de\d+\b"
    sources = [*ROOT.glob("results/records/*/*.json"), *ROOT.glob("resources/published/*resources.csv")]
    numbers = re.findall(r"\d[\d.]*(?:e\d+)?", " ".join(map(text_of, sources)))
    known = {f"{float(number):.2e}" for number in numbers if number.count(".") < 2}
    shown = set(re.findall(figure, text_of("README.md"))) - set(re.findall(figure, text_of("docs/tutorial.md")))
    assert shown
    assert {f"{float(cost):.2e}" for cost in shown} <= known


def test_the_citation_has_the_packages_version():
    assert (
        yaml.safe_load(text_of("CITATION.cff"))["version"]
        == tomllib.loads(text_of("pyproject.toml"))["project"]["version"]
    )
