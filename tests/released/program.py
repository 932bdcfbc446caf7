"""A user's program for release 0.1.0, to be run in that release's campaign folder. It must keep working unedited.

It uses every name in `dfthc`, and every module that the release's manual names.
"""

from pathlib import Path

import dfthc.hamiltonian.fcidump
import dfthc.hamiltonian.hdf5
import dfthc.walk.circuit
import dfthc.walk.tables
import numpy as np
from dfthc.campaign.config_file import load_campaign, read_config
from dfthc.validation.dmrg_state import DmrgSettings, load_densities, load_dmrg_state, save_dmrg_state
from dfthc.walk.amplified import rectangular_walk
from dfthc.walk.phase_estimation import estimate_energy

import dfthc
import dfthc.costing.block_encoding
import dfthc.costing.estimate
import dfthc.costing.published
import dfthc.costing.surface_code
import dfthc.factorization.factors_file
import dfthc.factorization.foreign
import dfthc.factorization.rounding
import dfthc.locations
import dfthc.sos.summary
from dfthc.costing.double_factorization import DoubleFactorizer
from dfthc.costing.hypercontraction import read_hypercontraction
from dfthc.factorization.encoding import encoded_hamiltonian
from dfthc.factorization.factors import BitWidths
from dfthc.hamiltonian.active_space import build_active_space
from dfthc.hamiltonian.geometry import parse_geometry
from dfthc.hamiltonian.reading import read_integrals
from dfthc.report.results import read_results
from dfthc.report.tables import BUILDERS
from dfthc.sos.spin_free import spin_free_bound
from dfthc.validation.check import validate_factors
from dfthc.validation.dmrg import compare_dmrg, run_dmrg
from dfthc.validation.first_order import first_order_error
from dfthc.validation.reference import compute_reference

# Integrals
Path("h2.xyz").write_text("2\n\nH 0 0 0\nH 0 0 0.74\n")
assert dfthc.read_xyz("h2.xyz") == dfthc.parse_geometry("H 0 0 0; H 0 0 0.74") == parse_geometry("H 0 0 0; H 0 0 0.74")
h2 = dfthc.build_active_space(dfthc.read_xyz("h2.xyz"), basis="sto-3g")
assert isinstance(h2, dfthc.Hamiltonian) and build_active_space is dfthc.build_active_space
dfthc.write_fcidump(h2, "a.fcidump")
dfthc.write_hdf5(h2, "a.h5")
dfthc.hamiltonian.fcidump.write_fcidump(h2, "b.fcidump")
dfthc.hamiltonian.hdf5.write_hdf5(h2, "b.h5", packed=True)
for name in ("a.fcidump", "a.h5", "b.fcidump", "b.h5"):
    np.testing.assert_allclose(read_integrals(name).pair_matrix, h2.pair_matrix, atol=1e-12)
try:
    dfthc.read_integrals("absent.h5")
    raise AssertionError("a missing file was read")
except dfthc.DfthcError as error:
    assert "absent.h5" in str(error)

# The stored campaign
exact = dfthc.read_integrals("h4.fcidump")
best = dfthc.read_table("results/tables/resources.parquet").set_index("rule").loc["best"]
factors = dfthc.load_factors(best.path)
assert isinstance(factors, dfthc.Factors) and factors.shape == dfthc.Shape(4, 4, 2)
checked = dfthc.check(exact, factors, reference_energy=None, exact_one_body=False)
assert abs(checked.eps_corr - best.eps_corr) < 1e-6 and abs(checked.lambda_eff - best.lambda_eff) < 1e-6
molecules = read_results(load_campaign(read_config()).molecules, Path("results"))
assert BUILDERS["comparison"](molecules).rows is not None and len(BUILDERS["statistics"](molecules).rows) == 3

# Costs
widths = {"b_coeff": best.b_coeff, "b_rot": best.b_rot}
price = dfthc.cost(orbitals=4, shape=(4, 4, 2), lambda_eff=best.lambda_eff, sigma_pea=best.sigma_pea, **widths)
assert (price.total_toffolis, price.logical_qubits) == (best.total_toffolis, best.logical_qubits)
bits = BitWidths(int(best.b_coeff), int(best.b_rot))
assert dfthc.costing.block_encoding.step_cost(4, factors.shape, bits, model="arxiv").toffolis == best.step_toffolis
estimate = dfthc.costing.estimate.estimate_resources(
    num_orbitals=4, shape=factors.shape, bits=bits, lambda_eff=best.lambda_eff
)
assert estimate.total_toffolis == best.total_toffolis
physical = dfthc.costing.surface_code.physical_cost(price.logical_qubits, price.total_toffolis, num_factories=4)
assert physical.physical_qubits == best.physical_qubits and price.hours > 0
assert len(dfthc.costing.published.published_table("resources")) == 8
df = DoubleFactorizer(exact).truncate(0.00125)
assert df.rank > 0 and df.one_norm > 0 and df.cost(bits=BitWidths(10, 16), sigma_pea=1e-3).total_toffolis > 0
assert df.hamiltonian.num_orbitals == df.hamiltonian_with_exact_one_body.num_orbitals == 4
assert callable(read_hypercontraction)

# Fits, their files and their circuit
fitted = dfthc.fit(h2, (2, 2, 1), seed=1, steps=200, eps_reg=0.01)
assert fitted.status == "ok" and fitted.eps_fro < 0.1
dfthc.save_factors(fitted.factors, "a.npz")
dfthc.factorization.factors_file.save_factors(dfthc.factorization.factors_file.load_factors("a.npz"), "b.npz")
small = dfthc.factorization.foreign.load_factors_for("b.npz", h2)
assert small.lambda_sos == fitted.factors.lambda_sos
rounded = dfthc.factorization.rounding.round_factors(small, BitWidths(4, 5), np.random.default_rng(0))
assert dfthc.walk.circuit.BlockEncoding(dfthc.walk.tables.circuit_tables(rounded))
walk = rectangular_walk([np.diag([0.1, 2.0])], [3.0])
phases, weights = walk.eigenphases()
np.testing.assert_allclose(sorted(walk.energies(phases[weights > 1e-9])), [0.01, 0.01, 4, 4], atol=1e-9)
assert estimate_energy(walk, [1, 0], queries=1000).spread < 0.01

# Bounds and checks
reference = compute_reference(exact)
assert dfthc.bound(exact).e_sos_sector == dfthc.sos.summary.bound_summary(exact).e_sos_sector < reference.e_scf
assert spin_free_bound(exact, sector=False).energy < reference.e_scf
validation = validate_factors(exact, factors, reference)
encoded = dfthc.encoded_hamiltonian(exact, factors)
assert encoded_hamiltonian is dfthc.encoded_hamiltonian
(stored,) = Path("results/molecules/h4/dmrg").glob("*.npz")
quick = first_order_error(exact, encoded, load_densities(stored), eps_scf=validation.eps_scf)
assert abs(quick - best.eps_target) < 1e-6
state = run_dmrg(exact, DmrgSettings(20))
save_dmrg_state(state, "state.npz")
if state.status != "unavailable":
    assert abs(load_dmrg_state("state.npz").energy - load_dmrg_state(stored).energy) < 1e-6
    full = compare_dmrg(exact, encoded, load_dmrg_state(stored)).difference - validation.eps_scf
    assert abs(full - best.eps_dmrg) < 1e-5

# Campaigns
assert (dfthc.locations.project_root() / "Snakefile").is_file() and dfthc.__version__
assert dfthc.init_campaign("study", integrals="h4.fcidump").is_file()
assert len(dfthc.run_campaign(".", "--dry-run")) == 4
