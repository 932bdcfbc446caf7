"""The cost models by name. To add one, declare a `CostModel` in a new file here, and list it in `COST_MODELS`."""

from dfthc.costing.models import compiled, paper
from dfthc.costing.step import CostModel
from dfthc.errors import DfthcError

COST_MODELS: dict[str, CostModel] = {
    model.name: model
    for model in (
        compiled.COMPILED,
        paper.ARXIV,
        paper.JOURNAL,
    )
}


def cost_model(name: str) -> CostModel:
    """The model of that name; any other name is refused with the list of those that exist."""
    if name not in COST_MODELS:
        *others, last = COST_MODELS
        raise DfthcError(f"There is no cost model {name!r}: choose {', '.join(others)} or {last}.")
    return COST_MODELS[name]
