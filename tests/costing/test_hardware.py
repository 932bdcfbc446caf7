import os
import subprocess
import sys
from itertools import pairwise

import pytest

from dfthc.costing.block_encoding import step_cost
from dfthc.costing.hardware import HARDWARE, Cultivation, Distillation, YokedMemory, cultivation, hardware_model
from dfthc.costing.surface_code import physical_cost
from dfthc.errors import DfthcError
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.shape import Shape

CIRCUIT = 680, 218_000_000


def test_the_default_is_the_papers_model():
    assert Distillation().cost(*CIRCUIT) == physical_cost(*CIRCUIT)


@pytest.mark.parametrize("name", HARDWARE)
def test_a_front_trades_qubits_for_hours_within_the_failure_budget(name):
    front = hardware_model(name, physical_error_rate=1e-4).front(*CIRCUIT)
    assert len(front) > 1
    assert all(a.physical_qubits < b.physical_qubits and a.hours > b.hours for a, b in pairwise(front))
    assert all(layout.failure_probability <= 0.1 for layout in front)


@pytest.mark.parametrize("name", ["distillation", "cultivation"])
def test_each_setting_of_the_machine_has_its_effect(name):
    def cost(**settings):
        return hardware_model(name, **settings).cost(*CIRCUIT)

    assert cost(physical_error_rate=1e-4).physical_qubits < cost().physical_qubits / 3
    assert cost(cycle_seconds=2e-6).hours == pytest.approx(2 * cost().hours)
    assert 1 <= cost(reaction_seconds=1e-3).hours * 3600 / (CIRCUIT[1] * 1e-3) < 1.2


@pytest.mark.parametrize("name", ["distillation", "cultivation"])
def test_no_layout_runs_the_compiled_step_faster_than_its_depth_and_its_reactions(name):
    step, steps = step_cost(20, Shape(10, 15, 5), BitWidths(5, 6), model="compiled"), 10_000
    machine = hardware_model(name, reaction_seconds=4e-5)
    for layout in machine.front(step.logical_qubits, steps * step.toffolis, step.pace):
        least = max(step.depth * layout.code_distance * 1e-6, step.reaction_depth * 4e-5)
        assert layout.hours * 3600 >= 0.999 * steps * least


def test_cultivation_equals_qdk_asked_directly_and_a_yoked_memory_is_smaller_and_slower():
    ours = Cultivation(cycle_seconds=4e-7).cost(*CIRCUIT)
    from qdk import qre
    from qdk.estimator import LogicalCounts
    from qdk.qre import application, models

    code = models.SurfaceCode.q()
    table = qre.estimate(
        application.QSharpApplication(LogicalCounts({"numQubits": CIRCUIT[0], "cczCount": CIRCUIT[1]})),
        models.GateBased(error_rate=1e-3, gate_time=50, measurement_time=150),
        code * models.GSJ24CCXFactory.q(source=code * models.GSJ24Factory.q()),
        max_error=0.1,
    )
    theirs = min(table, key=lambda row: row.qubits * row.runtime)
    # Its own gates are faster in cultivation than a quarter of a cycle, which changes the factories alone.
    assert ours.physical_qubits == pytest.approx(theirs.qubits, rel=0.01)
    assert ours.hours == pytest.approx(theirs.runtime / 3.6e12)
    yoked = YokedMemory(cycle_seconds=4e-7).cost(*CIRCUIT)
    assert yoked.physical_qubits < 0.7 * ours.physical_qubits
    assert yoked.hours > ours.hours


def test_telemetry_is_off_before_qdk_is_imported():
    """A stand-in refuses the import, so that nothing could be sent even if the setting came too late."""
    script = """
import os, sys
class Watch:
    def find_spec(self, name, path, target=None):
        if name == "qdk" and sys._getframe(2).f_code.co_name != "find_spec":
            sys.exit(os.environ.get("QDK_PYTHON_TELEMETRY", "unset"))
sys.meta_path.insert(0, Watch())
from dfthc.costing.block_encoding import step_cost
from dfthc.costing.hardware import Cultivation
Cultivation().cost(100, 1000)
"""
    environment = {name: value for name, value in os.environ.items() if "TELEMETRY" not in name}
    result = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert result.stderr.strip() == "none"


def test_without_qdk_the_extra_is_named(monkeypatch):
    monkeypatch.setattr(cultivation, "find_spec", lambda name: None)
    with pytest.raises(DfthcError, match=r"dfthc\[hardware\]"):
        Cultivation().cost(*CIRCUIT)


@pytest.mark.parametrize(
    ("name", "settings", "toffolis", "cause"),
    [
        ("ions", {}, 1, "distillation, cultivation, yoked"),
        ("distillation", {"cycle_seconds": 0}, 1, "cycle time"),
        ("cultivation", {"physical_error_rate": 2e-3}, 1, "error rate of cultivation"),
        ("cultivation", {}, 10**20, "no layout"),
        ("yoked", {"memory_share": 1}, 1, "share"),
    ],
)
def test_what_cannot_be_built_is_refused(name, settings, toffolis, cause):
    with pytest.raises(DfthcError, match=cause):
        hardware_model(name, **settings).cost(100, toffolis)
