"""One step of the walk, and one run of phase estimation, as Qualtran bloqs. They need the extra `qualtran`."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from dfthc.circuit.gates.builder import SWITCH
from dfthc.circuit.gates.run import RunCircuit, Steps
from dfthc.circuit.gates.step import Stage, StepCircuit, write_step
from dfthc.errors import DfthcError

try:
    from qualtran import Bloq, BloqBuilder, CBit, CtrlSpec, QAny, Register, Side, Signature
    from qualtran.bloqs.basic_gates import Power
    from qualtran.bloqs.mcmt.specialized_ctrl import get_ctrl_system_1bit_cv
    from qualtran.resource_counting import QubitCount

    from dfthc.circuit.qualtran_gates import Wiring, count_leaves
except ImportError as error:
    raise DfthcError("A bloq needs Qualtran: install it with `pip install 'dfthc[qualtran]'`.") from error

# Qualtran's phase estimation expects this name for the qubit that switches a step on.
_CTRL = "ctrl"


@dataclass(frozen=True, eq=False, repr=False)
class WalkStep(Bloq):
    """The circuit of `compile_step`, with the same registers. The first qubit of each is its most significant.

    It decomposes into the circuit's gates one by one, which suits small molecules. Qualtran's cost keys do not need
    the decomposition: `get_cost_value(bloq, QECGatesCost())` counts the gates, and `QubitCount()` the registers.
    On the decomposition, `QubitCount()` is a little higher, as it takes stored outcomes for qubits.

    Attributes:
        circuit: from `compile_step`.
    """

    circuit: StepCircuit

    @cached_property
    def signature(self) -> Signature:
        """The circuit's registers that are not empty."""
        return Signature(_registers(self._named))

    @cached_property
    def reflect(self) -> "Reflection":
        """The step's last reflection, by which `QubitizationQPE` reverses the walk."""
        stages = {Stage.WALK_REFLECTION: self.circuit.stages[Stage.WALK_REFLECTION]}
        return Reflection(WalkStep(replace(self.circuit, stages=stages)))

    def build_call_graph(self, ssa: Any) -> Counter[Bloq]:
        """How often each gate occurs."""
        return count_leaves(self.circuit.gates())

    def my_static_costs(self, cost_key: Any) -> Any:
        """The qubits are those of the circuit, whose work qubits are a register."""
        return self.circuit.num_qubits if isinstance(cost_key, QubitCount) else NotImplemented

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: Any) -> dict[str, Any]:
        """Every gate, measurement and correction."""
        spare = self.circuit.registers["work"][len(self._named["work"]) :]
        wiring = Wiring(
            bb, self._named | {"spare": spare}, soqs | ({"spare": bb.allocate(len(spare))} if spare else {})
        )
        for gate in self.circuit.gates():
            wiring.add_gate(gate)
        outputs = wiring.finish({})
        if spare:
            bb.free(outputs.pop("spare"))
        return outputs

    def adjoint(self) -> "WalkStep":
        """A step is a product of two reflections, so its inverse has them in the other order."""
        others = dict(self.circuit.stages)
        last = {Stage.WALK_REFLECTION: others.pop(Stage.WALK_REFLECTION)}
        return WalkStep(replace(self.circuit, stages=others | last if self._is_inverted else last | others))

    def get_ctrl_system(self, ctrl_spec: CtrlSpec) -> Any:
        """Only the reflections and the two Z gates need a control, which takes four Toffolis."""
        return get_ctrl_system_1bit_cv(
            self,
            ctrl_spec,
            current_ctrl_bit=1 if _CTRL in self._named else None,
            get_ctrl_bloq_and_ctrl_reg_name=lambda value: (self._switched, _CTRL) if value else None,
        )

    def __pow__(self, power: int) -> Bloq:
        return Power(self if power > 0 else self.adjoint(), abs(power))

    @property
    def _named(self) -> dict[str, list[int]]:
        """A controlled bloq has the registers of the plain one, so it allocates its further work qubit itself."""
        registers, plan = dict(self.circuit.registers), self.circuit.plan
        registers["work"] = registers["work"][: plan.qubits - sum(plan.dimensions.registers.values())]
        return {_CTRL: registers.pop(SWITCH), **registers} if SWITCH in registers else registers

    @property
    def _is_inverted(self) -> bool:
        return next(iter(self.circuit.stages)) is Stage.WALK_REFLECTION

    @cached_property
    def _switched(self) -> "WalkStep":
        if _CTRL in self._named:
            return self
        switched = WalkStep(write_step(self.circuit.factors, self.circuit.plan, switched=True))
        return switched.adjoint() if self._is_inverted else switched


@dataclass(frozen=True, eq=False, repr=False)
class Reflection(Bloq):
    """The last reflection of a step, up to a sign.

    Attributes:
        unless_control: its gates, which act unless the qubit `control` is 1.
    """

    unless_control: WalkStep

    @cached_property
    def signature(self) -> Signature:
        """The step's registers, but for `control`."""
        return Signature([register for register in self.unless_control.signature if register.name != "control"])

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: Any) -> dict[str, Any]:
        """The gates, with a control that is 0."""
        outputs = bb.add_d(self.unless_control, control=bb.allocate(1), **soqs)
        bb.free(outputs.pop("control"))
        return outputs

    def get_ctrl_system(self, ctrl_spec: CtrlSpec) -> Any:
        """The gates have a control already."""
        return get_ctrl_system_1bit_cv(
            self,
            ctrl_spec,
            current_ctrl_bit=None,
            get_ctrl_bloq_and_ctrl_reg_name=lambda value: None if value else (self.unless_control, "control"),
        )


@dataclass(frozen=True, eq=False, repr=False)
class PhaseEstimation(Bloq):
    """The circuit of `compile_run`, with the same registers, and with its measured numbers as further outputs.

    Attributes:
        circuit: from `compile_run`.
    """

    circuit: RunCircuit

    @cached_property
    def signature(self) -> Signature:
        """The registers that are not empty, and then the bits of each number, the least significant first."""
        results = self.circuit.results.items()
        outputs = [Register(name, CBit(), shape=(len(bits),), side=Side.RIGHT) for name, bits in results]
        return Signature([*_registers(self.circuit.registers), *outputs])

    def build_call_graph(self, ssa: Any) -> Counter[Bloq]:
        """How often each gate and each kind of step occurs."""
        calls = count_leaves(self.circuit.gates())
        for item in self.circuit.sequence:
            if isinstance(item, Steps):
                calls[self._steps[item.switched]] += item.times
        return calls

    def my_static_costs(self, cost_key: Any) -> Any:
        """The qubits are those of the circuit, whose work qubits are a register."""
        return self.circuit.num_qubits if isinstance(cost_key, QubitCount) else NotImplemented

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: Any) -> dict[str, Any]:
        """The gates around the steps, and the steps as powers of `WalkStep`."""
        registers = self.circuit.registers
        wiring = Wiring(bb, registers, soqs)
        for item in self.circuit.sequence:
            if isinstance(item, Steps):
                step = self._steps[item.switched]
                wiring.add_bloq(
                    step if item.times == 1 else step**item.times, {_CTRL: registers["window"], **registers}
                )
            else:
                for gate in item.gates:
                    wiring.add_gate(gate)
        return wiring.finish(self.circuit.results)

    @cached_property
    def _steps(self) -> dict[bool, WalkStep]:
        return {False: WalkStep(self.circuit.step), True: WalkStep(self.circuit.switched_step)}


def _registers(registers: Mapping[str, list[int]]) -> list[Register]:
    return [Register(name, QAny(len(qubits))) for name, qubits in registers.items() if qubits]
