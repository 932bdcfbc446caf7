"""Write the config's JSON schema, and the list of keys in its manual, from the models in the package."""

import json
from collections.abc import Container
from pathlib import Path

import yaml

from dfthc.campaign.config.models import CampaignFile, Settings

MANUAL, SCHEMA = Path("config/README.md"), Path("workflow/schemas/config.schema.yaml")
MARKER = "<!-- `make schema` writes what follows. -->"
schema = json.loads(json.dumps(CampaignFile.model_json_schema()))


def keys_table(title: str, block: dict, *, leave_out: Container[str] = ()) -> str:
    summary = block["description"].partition("\n")[0]
    lines = [f"### {title}", "", summary, "", "| Key | Default | Meaning |", "|---|---|---|"]
    for name, key in block["properties"].items():
        if "description" in key and name not in leave_out:
            default = key.get("default")
            shown = "" if default in (None, {}) else default
            meaning = " ".join(key["description"].split()).replace("|", "\\|")
            lines.append(f"| `{name}` | {str(shown).lower()} | {meaning} |")
    return "\n".join(lines)


blocks = schema["$defs"]
tables = [
    keys_table("The top level", schema),
    keys_table("An entry of `molecules`", blocks["MoleculeConfig"], leave_out=Settings.model_fields),
    keys_table("`source`", blocks["Source"]),
    keys_table("An entry of `grid`", blocks["Family"]),
    *(
        keys_table(f"`{name}`", blocks[key["$ref"].rpartition("/")[2]])
        for name, key in schema["properties"].items()
        if "$ref" in key
    ),
]
introduction = MANUAL.read_text(encoding="utf-8").partition(MARKER)[0]
MANUAL.write_text(introduction + "\n\n".join([MARKER, *tables]) + "\n", encoding="utf-8")
text = yaml.safe_dump(schema, allow_unicode=True, width=120)
SCHEMA.write_text("# Written by `make schema` from src/dfthc/campaign/config/.\n" + text, encoding="utf-8")
