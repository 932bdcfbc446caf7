"""`dfthc simulate`: run the block encoding of a small molecule and check what it encodes."""

import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dfthc.cli.common import ElectronsOption, FactorsArgument, JsonOption, TwoSOption, load_integrals, print_figures
from dfthc.errors import DfthcError

if TYPE_CHECKING:
    from dfthc.circuit.amplified import Walk
    from dfthc.factorization.factors import Factors

_DEFAULT_BITS = 16
_DEFAULT_QUERIES = tuple(4**power for power in range(2, 9))


def simulate(
    factors_path: FactorsArgument,
    integrals: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also compare with these integrals' exact energy.")
    ] = None,
    b_coeff: Annotated[
        int | None, typer.Option(help=f"Bits of a weight. Default: the file's, or else {_DEFAULT_BITS}.")
    ] = None,
    b_rot: Annotated[
        int | None,
        typer.Option(help=f"Bits of every angle, on a chain. Default: the file's angles, or else {_DEFAULT_BITS}."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the randomized rounding.")] = 0,
    phase_estimation: Annotated[
        bool, typer.Option("--phase-estimation", help="Add the energy's spread against the queries.")
    ] = False,
    queries: Annotated[
        list[int] | None,
        typer.Option(min=1, help="Run phase estimation with this many queries. May be repeated."),
    ] = None,
    electrons: ElectronsOption = None,
    two_s: TwoSOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run the circuit for up to 4 orbitals and check its Hamiltonian.

    Factors that are not yet rounded to the widths are rounded first. The limits are 4 orbitals and
    (N + RC)(B + 1) ≤ 1024. The exit status is 1 if the check fails.
    """
    import numpy as np

    from dfthc.amplification import effective_lambda
    from dfthc.circuit.matrices import check_size
    from dfthc.circuit.simulation import encoded_matrix, simulate_circuit
    from dfthc.factorization.factors import BitWidths
    from dfthc.factorization.factors_file import load_factors
    from dfthc.factorization.rounding.randomized import round_factors

    if integrals is None and (electrons, two_s) != (None, None):
        raise DfthcError("--electrons and --two-s describe the integrals: give --integrals too.")
    given = load_factors(factors_path)
    check_size(given.num_orbitals, given.shape)
    default = given.bits or BitWidths(_DEFAULT_BITS, _DEFAULT_BITS)
    bits = default if b_rot is None else BitWidths(default.coefficient, b_rot)
    bits = bits if b_coeff is None else replace(bits, coefficient=b_coeff)
    factors = given if bits == given.bits else round_factors(given, bits, np.random.default_rng(seed))
    exact_energy = None if integrals is None else _exact_energy(integrals, factors, electrons, two_s)

    result = simulate_circuit(factors)
    gap = result.ground_energy - factors.e_sos
    lambda_eff = effective_lambda(factors.lambda_sos, gap)
    figures: dict[str, Any] = {
        "passed": result.passed,
        "b_coeff": bits.coefficient,
        "b_rot": bits.rotation,
        "lambda_sos": factors.lambda_sos,
        "e_sos": factors.e_sos,
        "block_deviation": result.block_deviation,
        "hamiltonian_deviation": result.hamiltonian_deviation,
        "walk_leakage": result.walk_leakage,
        "eigenphase": result.eigenphase,
        "ground_energy": result.ground_energy,
        "encoded_ground_energy": result.encoded_ground_energy,
        "ground_gap": gap,
        "ground_lambda_eff": lambda_eff,
    }
    if factors is not given:
        figures["seed"] = seed
        figures["rounding_shift"] = result.ground_energy - np.linalg.eigvalsh(encoded_matrix(given))[0]
    if exact_energy is not None:
        figures["exact_ground_energy"] = exact_energy
        figures["ground_energy_error"] = result.ground_energy - exact_energy
    counts = queries or (_DEFAULT_QUERIES if phase_estimation else ())
    rows = [_estimation_row(result.ground_walk, count, gap, lambda_eff) for count in counts]

    print_figures(figures | {"phase_estimation": rows} if rows and as_json else figures, as_json=as_json)
    if rows and not as_json:
        print("\n" + "".join(f"{name:>20}" for name in rows[0]))
        for row in rows:
            print("".join(f"{value:>20{'d' if name == 'queries' else '.4e'}}" for name, value in row.items()))
    if not result.passed:
        sys.exit("Error: the circuit does not encode these factors' Hamiltonian; see the deviations.")


def _exact_energy(path: Path, factors: "Factors", electrons: int | None, two_s: int | None) -> float:
    import numpy as np

    from dfthc.circuit.fock import sector_matrix
    from dfthc.factorization.encoding import check_compatible

    exact = load_integrals(path, electrons=electrons, two_s=two_s)
    check_compatible(exact, factors)
    return float(np.linalg.eigvalsh(sector_matrix(exact))[0])


def _estimation_row(walk: "Walk", queries: int, gap: float, lambda_eff: float) -> dict[str, float]:
    from dfthc.circuit.phase_estimation import estimate_energy

    estimate = estimate_energy(walk, [1.0], queries)
    return {
        "queries": queries,
        "bias": estimate.mean - gap,
        "spread": estimate.spread,
        "spread_lambda_eff": math.pi * lambda_eff / (2 * queries),
        "spread_lambda_sos": math.pi * walk.lambda_sos / (2 * queries),
    }
