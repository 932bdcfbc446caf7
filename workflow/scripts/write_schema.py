"""Write the config's JSON schema, and the list of keys in its manual, from the models in the package."""

import json
from pathlib import Path

import yaml
from pydantic import BaseModel

from dfthc.campaign.config import models as config

MANUAL, SCHEMA = Path("config/README.md"), Path("workflow/schemas/config.schema.yaml")
MARKER = "<!-- `make schema` writes what follows. -->"


def keys_table(title: str, model: type[BaseModel], *, leave_out: type[BaseModel] | None = None) -> str:
    lines = [f"### {title}", "", str(model.__doc__), "", "| Key | Default | Meaning |", "|---|---|---|"]
    for name, field in model.model_fields.items():
        if field.description and not (leave_out and name in leave_out.model_fields):
            default = field.default
            is_count = isinstance(default, list) and default == list(range(len(default)))
            shown = len(default) if is_count else "" if field.is_required() or default in (None, {}) else default
            meaning = field.description.replace("|", "\\|")
            lines.append(f"| `{name}` | {str(shown).lower()} | {meaning} |")
    return "\n".join(lines)


tables = [
    keys_table("The top level", config.CampaignFile),
    keys_table("An entry of `molecules`", config.MoleculeConfig, leave_out=config.Settings),
    keys_table("`source`", config.SourceConfig),
    keys_table("An entry of `grid`", config.Family),
    *(
        keys_table(f"`{name}`", type(field.default))
        for name, field in config.CampaignFile.model_fields.items()
        if isinstance(field.default, BaseModel)
    ),
]
introduction = MANUAL.read_text(encoding="utf-8").partition(MARKER)[0]
MANUAL.write_text(introduction + "\n\n".join([MARKER, *tables]) + "\n", encoding="utf-8")
schema = yaml.safe_dump(json.loads(json.dumps(config.CampaignFile.model_json_schema())), allow_unicode=True, width=120)
SCHEMA.write_text("# Written by `make schema` from src/dfthc/campaign/config/models.py.\n" + schema, encoding="utf-8")
