"""The memory that fits ask for, held against XLA's analysis. `benchmarks/batches.py` measures the host's."""

import pytest

from dfthc.campaign.planning.grid import grid_batches
from dfthc.campaign.planning.needs import WorkModel
from dfthc.factorization.optimizer import devices
from dfthc.factorization.optimizer.memory import MAX_BATCH, fit_memory
from dfthc.factorization.settings import FitOptions
from tests.factorization.outlines import largest_shapes, outlined_fit, paper_campaign

PAPER = paper_campaign()
# A molecule for each of the eight families, since an analysis takes seconds. The benchmark takes all 64 pairs.
MOLECULES = ("femoco54", "fe4s4", "fe2s2", "xviii56", "cpd1x", "xviii100", "femoco76", "xviii150")


@pytest.mark.parametrize(("family", "name"), list(enumerate(MOLECULES)))
def test_the_model_covers_xlas_analysis_of_each_family(family, name):
    molecule = PAPER.molecules[name]
    shape = largest_shapes(molecule)[family]
    with devices.running_on(devices.find_device("cpu"), FitOptions()):
        analysed = outlined_fit(molecule.orbitals, shape).device_bytes(8)
    assert analysed <= fit_memory(molecule.orbitals, shape).device_bytes(8) <= 3 * analysed


@pytest.mark.parametrize("partition", [None, "gpu"])
def test_the_first_request_of_every_fit_of_the_paper_covers_the_model(partition):
    cluster, checked = PAPER.cluster.model_copy(update={"gpu_partition": partition}), 0
    for name in MOLECULES:
        molecule = PAPER.molecules[name]
        for batch in grid_batches(molecule, molecule.orbitals):
            memory = fit_memory(molecule.orbitals, batch.setting.shape)
            needed = memory.host_bytes(MAX_BATCH, on_cpu=False) if partition else memory.host_bytes()
            assert WorkModel(molecule, molecule.orbitals, cluster).fit([batch]).mem_mb(1) >= needed / 1e6
            checked += 1
    assert checked == 8 * 8 * 4
