"""MkDocs hooks that build the site from the repository's own pages, so that a link works in both."""

import ast
import json
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

import dfthc

ROOT = Path(__file__).resolve().parent.parent
NOTEBOOK = ROOT / "docs" / "from_pyscf.ipynb"
PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    ROOT / "config" / "README.md",
    ROOT / "resources" / "published" / "README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]
_STYLE = ROOT / "docs" / "site.css"
_RESULTS = (
    "dfthc.factorization.fit.FitResult",
    "dfthc.validation.check.Validation",
    "dfthc.costing.estimate.ResourceEstimate",
    "dfthc.sos.summary.BoundSummary",
    "dfthc.circuit.gates.step.StepCircuit",
    "dfthc.circuit.verification.check.CircuitCheck",
)
_REFERENCE_MARK = "<!-- The reference goes here. -->"


def code_blocks(markdown: str) -> list[tuple[str, str]]:
    """The language and the text of each fenced block."""
    return re.findall(r"^```(\w*)\n(.*?)^```", markdown, re.DOTALL | re.MULTILINE)


def notebook_markdown() -> str:
    """The notebook with its stored output, as a page."""
    parts = []
    for cell in json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        parts.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
        parts += [f"```text\n{''.join(output['text'])}```" for output in cell.get("outputs", ())]
    return "\n\n".join(parts)


def documented_names() -> dict[str, list[str]]:
    """The dotted names of the API reference, by section. Whatever an example imports is among them."""
    texts = [notebook_markdown(), *(page.read_text(encoding="utf-8") for page in PAGES)]
    examples = [ast.parse(code) for text in texts for language, code in code_blocks(text) if language == "python"]
    imported = {
        f"{node.module}.{alias.name}"
        for example in examples
        for node in ast.walk(example)
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("dfthc.")
        for alias in node.names
    }
    return {
        "Functions and classes": [f"dfthc.{name}" for name in sorted(dfthc.__all__, key=str.lower)],
        "Their results": list(_RESULTS),
        "Deeper modules that the manual uses": sorted(imported - set(_RESULTS)),
    }


def _attachments() -> list[Path]:
    """The other files of the repository that pages link to, such as figures."""
    links = {
        (page.parent / target).resolve()
        for page in PAGES
        for target in re.findall(r"\]\(([\w./-]+)\)", page.read_text(encoding="utf-8"))
    }
    return sorted(path for path in links if path.is_file() and path.suffix != ".md")


def on_files(files: Files, config: Any) -> Files:
    """Give each page its path in the repository. Of the files that MkDocs found, only the theme's are kept."""
    theme = [file for file in files if file.src_dir != config.docs_dir]
    paths = [path.relative_to(ROOT).as_posix() for path in (*PAGES, *_attachments(), _STYLE)]
    ours = [File(path, str(ROOT), config.site_dir, config.use_directory_urls) for path in paths]
    return Files([*theme, *ours, File.generated(config, "docs/from_pyscf.md", content=notebook_markdown())])


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Fill in the API reference, and lead links to the notebook's page."""
    if _REFERENCE_MARK in markdown:
        sections = [
            "\n\n".join([f"## {title}", *(f"::: {name}" for name in names)])
            for title, names in documented_names().items()
        ]
        markdown = markdown.replace(_REFERENCE_MARK, "\n\n".join(sections))
    return markdown.replace("from_pyscf.ipynb)", "from_pyscf.md)")
