"""`make test-gpu`: the default fit on JAX's first device against the CPU. Without a GPU, the CPU stands in.

It must import nothing but JAX, Optax, NumPy, SciPy, pydantic and pytest, so it uses none of the other tests' helpers.
"""

import resource
import sys

import pytest

from dfthc.factorization.optimizer.devices import find_device
from dfthc.factorization.optimizer.memory import fit_memory
from dfthc.search.rehearsal import default_pace, rehearse

# The sizes rise, since a peak of memory can only be read for the whole process.
STEPS = {20: 800, 54: 320, 100: 120}


@pytest.mark.parametrize("orbitals", STEPS)
def test_a_batch_on_the_device_agrees_with_a_restart_on_the_cpu(orbitals):
    device, pace = find_device("auto"), default_pace(orbitals, STEPS[orbitals])
    on_cpu, shape = device.platform == "cpu", pace.space.start.shape
    size = 16 if not on_cpu else 3 if orbitals < 100 else 2
    batch = rehearse(pace, "auto", size)
    memory = fit_memory(orbitals, shape, probes=True)
    if on_cpu:
        unit = 1 if sys.platform == "darwin" else 1024
        peak, allowed = unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, memory.host_bytes(size)
    else:
        peak, allowed = device.memory_stats()["peak_bytes_in_use"], memory.device_bytes(size)
    single = rehearse(pace, "cpu", 1)
    print(
        f"\nN = {orbitals}, shape {shape}, a batch of {size} on {device.device_kind}\n"
        f"  a step     {1e3 * batch.step_seconds:.3g} ms a restart; alone on the CPU {1e3 * single.step_seconds:.3g}; "
        f"the model of one core {1e3 * pace.fit_seconds(shape) / (2 * STEPS[orbitals]):.3g}\n"
        f"  compiling  {batch.compile_seconds:.0f} s; on the CPU {single.compile_seconds:.0f}\n"
        f"  memory     {peak / 1e9:.2f} GB at the peak; the model {allowed / 1e9:.2f}\n"
        f"  eps_fro    {batch.eps_fro[0]:.4f} Ha; on the CPU {single.eps_fro[0]:.4f}; counted to {batch.miscount:.0e}"
    )
    assert batch.agrees_with(single) and single.agrees_with(batch), (batch, single)
