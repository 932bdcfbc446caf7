"""`dfthc cost`: price a shape without fitting anything."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from dfthc.cli.common import JsonOption, print_figures

if TYPE_CHECKING:
    from dfthc.costing.estimate import ResourceEstimate


def cost(
    orbitals: Annotated[int, typer.Option(metavar="N", help="Spatial orbitals.")],
    shape: Annotated[str, typer.Option(metavar="R,B,C", help="Ranks, bases and copies.")],
    b_coeff: Annotated[int, typer.Option(metavar="K", help="Bits of an alias-sampled weight.")],
    b_rot: Annotated[int, typer.Option(metavar="K", help="Bits of a Givens angle.")],
    lambda_eff: Annotated[float, typer.Option(metavar="X", help="λ_eff, in hartree.")],
    sigma_pea: Annotated[
        float, typer.Option(metavar="X", help="Standard deviation of phase estimation, in hartree.")
    ] = 1e-3,
    lambda_sos: Annotated[
        float | None,
        typer.Option(metavar="X", help="Λ, in hartree; gives the correction for the divergent derivative."),
    ] = None,
    model: Annotated[
        str,
        typer.Option(metavar="NAME", help="The version of the paper whose count is used: arxiv or journal."),
    ] = "arxiv",
    physical_error_rate: Annotated[float, typer.Option(metavar="P", help="Error rate of a gate.")] = 1e-3,
    as_json: JsonOption = False,
) -> None:
    """Count Toffolis, qubits and hours for a shape, bit widths and λ_eff."""
    from dfthc.costing.estimate import estimate_resources
    from dfthc.factorization.factors import BitWidths
    from dfthc.factorization.shape import Shape

    estimate = estimate_resources(
        num_orbitals=orbitals,
        shape=Shape.parse(shape),
        bits=BitWidths(coefficient=b_coeff, rotation=b_rot),
        lambda_eff=lambda_eff,
        sigma_pea=sigma_pea,
        lambda_sos=lambda_sos,
        model=model,
        physical_error_rate=physical_error_rate,
    )
    step = estimate.step
    totals = {
        "step_toffolis": estimate.step_toffolis,
        "logical_qubits": estimate.logical_qubits,
        "total_toffolis": estimate.total_toffolis,
        "physical_qubits": estimate.physical_qubits,
        "hours": estimate.hours,
    }
    details = {
        "model": step.model,
        "sigma_pea": sigma_pea,
        "walk_queries": estimate.walk_queries,
        "pea_correction": estimate.pea_correction,
        "pea_correction_applied": estimate.pea_correction_applied,
        "pea_correction_sine_window": estimate.pea_correction_sine_window,
        "physical_error_rate": physical_error_rate,
        "code_distance": estimate.code_distance,
        "factory_qubits": estimate.layout.factory_qubits,
        "failure_probability": estimate.layout.failure_probability,
        **step.exponents._asdict(),
    }
    if as_json:
        terms: dict[str, Any] = {
            "toffolis_by_group": step.toffolis_by_group(),
            "toffoli_terms": [term._asdict() | {"total": term.total} for term in step.toffoli_terms],
            "qubit_terms": [term._asdict() for term in step.qubit_terms],
        }
        print_figures(totals | {"breakdown": details | terms}, as_json=True)
    else:
        print_figures(totals | {"hours": float(f"{estimate.hours:.3g}")}, as_json=False)
        _print_terms(estimate)
        rounded = {name: f"{x:.3g}" if isinstance(x, float) else x for name, x in details.items()}
        print_figures(rounded, as_json=False)


def _print_terms(estimate: "ResourceEstimate") -> None:
    print(f"\n{'Toffolis a step':<30}{'each':>9}{'calls':>7}{'total':>9}{'share':>8}")
    for term in estimate.step.toffoli_terms:
        share = term.total / estimate.step_toffolis
        print(f"  {term.name:<28}{term.toffolis:>9}{term.calls:>7} {term.total:>8}{share:>8.1%}")
    print("\nLogical qubits")
    for register in estimate.step.qubit_terms:
        remark = "" if register.at_peak else "  (reuses others; not in the sum)"
        print(f"  {register.name:<28}{register.qubits:>9}{remark}")
    print()
