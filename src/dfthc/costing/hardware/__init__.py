"""Hardware models, which turn logical qubits and Toffolis into physical qubits and hours.

To add one, subclass `Hardware` in a file of this package and list it in `HARDWARE`.
"""

from dfthc.costing.hardware.cultivation import Cultivation, YokedMemory
from dfthc.costing.hardware.distillation import Distillation
from dfthc.costing.hardware.model import Hardware
from dfthc.errors import DfthcError

__all__ = ["HARDWARE", "Cultivation", "Distillation", "Hardware", "YokedMemory", "hardware_model"]

HARDWARE: dict[str, type[Hardware]] = {model.name: model for model in (Distillation, Cultivation, YokedMemory)}


def hardware_model(name: str, **settings: float) -> Hardware:
    """The model of that name, with the `settings` in place of its defaults."""
    if name not in HARDWARE:
        raise DfthcError(f"There is no hardware model {name!r}: choose one of {', '.join(HARDWARE)}.")
    return HARDWARE[name](**settings)
