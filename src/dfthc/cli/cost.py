"""`dfthc cost`: price a shape without fitting anything."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from dfthc.cli.common import JsonOption, print_figures
from dfthc.costing.models import COST_MODELS

if TYPE_CHECKING:
    from dfthc.costing.estimate import ResourceEstimate
    from dfthc.costing.whole_algorithm import WholeCost

_WHOLE, _HARDWARE = "The whole algorithm", "Hardware"


def _option(metavar: str, text: str, panel: str, default: str | bool = True) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, show_default=default)


def cost(
    *,
    orbitals: Annotated[int, typer.Option(metavar="N", help="Spatial orbitals.")],
    shape: Annotated[str, typer.Option(metavar="R,B,C", help="Ranks, bases and copies.")],
    b_coeff: Annotated[int, typer.Option(metavar="K", help="Bits of an alias-sampled weight.")],
    b_rot: Annotated[int | None, typer.Option(metavar="K", help="Bits of every Givens angle.")] = None,
    mean_b_rot: Annotated[
        float | None, typer.Option(metavar="X", help="In place of --b-rot: the mean bits of angles on a tree.")
    ] = None,
    lambda_eff: Annotated[float, typer.Option(metavar="X", help="λ_eff, in hartree.")],
    sigma_pea: Annotated[
        float, typer.Option(metavar="X", help="Standard deviation of one run of phase estimation, in hartree.")
    ] = 1e-3,
    lambda_sos: Annotated[
        float | None,
        typer.Option(metavar="X", help="Λ, in hartree; gives the correction for the divergent derivative."),
    ] = None,
    model: Annotated[
        str, typer.Option(metavar="NAME", help=f"How a step is counted: {', '.join(COST_MODELS)}.")
    ] = "arxiv",
    max_qubits: Annotated[
        int | None,
        typer.Option(
            metavar="Q", help="Spend Toffolis to keep every figure within Q logical qubits (--model compiled)."
        ),
    ] = None,
    overlap: Annotated[
        float | None,
        _option("P", "The initial state's squared overlap with the ground state; adds the repeats.", _WHOLE),
    ] = None,
    confidence: Annotated[
        float | None, _option("C", "The probability that the lowest result is within the half-width.", _WHOLE, "0.95")
    ] = None,
    half_width: Annotated[
        float | None, _option("X", "The largest error that counts as right, in hartree.", _WHOLE, "--sigma-pea")
    ] = None,
    state_toffolis: Annotated[
        int | None, _option("T", "Toffolis of preparing the initial state once.", _WHOLE, "not counted")
    ] = None,
    hardware: Annotated[
        str, _option("NAME", "distillation, or with the extra `hardware`, cultivation or yoked.", _HARDWARE)
    ] = "distillation",
    physical_error_rate: Annotated[float, _option("P", "Error rate of a gate.", _HARDWARE)] = 1e-3,
    cycle_seconds: Annotated[float, _option("S", "Time of a round of error correction.", _HARDWARE)] = 1e-6,
    reaction_seconds: Annotated[float, _option("S", "The decoder's delay for each reaction.", _HARDWARE)] = 1e-5,
    as_json: JsonOption = False,
) -> None:
    """Count Toffolis, qubits and hours for a shape, bit widths and λ_eff."""
    from dfthc.api import pricing

    machine: dict[str, Any] = {
        "hardware": hardware,
        "physical_error_rate": physical_error_rate,
        "cycle_seconds": cycle_seconds,
        "reaction_seconds": reaction_seconds,
    }
    estimate = pricing.cost(
        orbitals=orbitals,
        shape=shape,
        b_coeff=b_coeff,
        b_rot=b_rot,
        mean_b_rot=mean_b_rot,
        lambda_eff=lambda_eff,
        sigma_pea=sigma_pea,
        lambda_sos=lambda_sos,
        model=model,
        max_qubits=max_qubits,
        overlap=overlap,
        confidence=confidence,
        half_width=half_width,
        state_toffolis=state_toffolis,
        **machine,
    )
    step, totals = estimate.step, _totals(estimate)
    details = {
        "model": step.model,
        "sigma_pea": sigma_pea,
        "lambda_factor": step.lambda_factor,
        "walk_queries": estimate.walk_queries,
        **({"t_gates": step.t_gates, "reaction_depth": step.reaction_depth, "depth": step.depth} if step.depth else {}),
        "pea_correction": estimate.pea_correction,
        "pea_correction_applied": estimate.pea_correction_applied,
        "pea_correction_sine_window": estimate.pea_correction_sine_window,
        **machine,
        "code_distance": estimate.code_distance,
        "factory_qubits": estimate.layout.factory_qubits,
        "failure_probability": estimate.layout.failure_probability,
        **(step.exponents._asdict() if COST_MODELS[model].has_block_exponents else {}),
        **(_details_of_the_whole(estimate.whole) if estimate.whole else {}),
    }
    if as_json:
        terms: dict[str, Any] = {
            "toffolis_by_group": step.toffolis_by_group(),
            "toffoli_terms": [term._asdict() | {"total": term.total} for term in step.toffoli_terms],
            "qubit_terms": [term._asdict() for term in step.qubit_terms],
        }
        print_figures(totals | {"breakdown": details | terms}, as_json=True)
        return
    print_figures(_rounded(totals), as_json=False)
    print("\ntotal_toffolis is one run from a perfect state. sigma_pea is one standard deviation of its result.")
    if estimate.whole:
        print(_explanation(estimate.whole))
    _print_terms(estimate)
    print_figures(_rounded(details), as_json=False)


def _totals(estimate: "ResourceEstimate") -> dict[str, Any]:
    counts = ("step_toffolis", "logical_qubits", "total_toffolis")
    totals = {name: getattr(estimate, name) for name in (*counts, "physical_qubits", "hours")}
    if estimate.arxiv:
        totals |= {name: getattr(estimate, name) for name in ("qpe_toffolis", "qpe_logical_qubits")}
        totals |= {f"arxiv_{name}": getattr(estimate.arxiv, name) for name in counts}
    if whole := estimate.whole:
        totals |= {
            "runs": whole.repeats.runs,
            "whole_toffolis": whole.toffolis,
            "whole_logical_qubits": whole.logical_qubits,
            "whole_physical_qubits": whole.layout.physical_qubits,
            "whole_hours": whole.layout.hours,
        }
    return totals


def _details_of_the_whole(whole: "WholeCost") -> dict[str, Any]:
    return {
        "overlap": whole.state.overlap,
        "state_toffolis": whole.state.toffolis,
        "half_width": whole.half_width,
        "confidence_reached": whole.repeats.confidence,
        "run_queries": whole.repeats.walk_queries,
        "whole_step_toffolis": whole.step.toffolis,
        "counting_toffolis": whole.counting_toffolis,
        "control_toffolis": whole.control_toffolis,
        "kaiser_beta": whole.repeats.kaiser_beta,
    }


def _explanation(whole: "WholeCost") -> str:
    uncounted = "\nPreparing the state is not counted: give its cost with --state-toffolis."
    return (
        f"whole_toffolis is all runs, whose lowest result is within {1e3 * whole.half_width:.3g} mHa "
        f"with probability {whole.repeats.confidence:.6g} or more."
    ) + (uncounted if whole.state.toffolis is None else "")


def _rounded(figures: dict[str, Any]) -> dict[str, Any]:
    """Three digits are enough, but for a probability close to 1."""
    return {
        name: float(f"{x:.{7 if 0.99 < x < 1 else 3}g}") if isinstance(x, float) else x for name, x in figures.items()
    }


def _print_terms(estimate: "ResourceEstimate") -> None:
    print(f"\n{'Toffolis a step':<42}{'each':>9}{'calls':>7}{'total':>9}{'share':>8}")
    for term in estimate.step.toffoli_terms:
        share = term.total / estimate.step_toffolis
        print(f"  {term.name:<40}{term.toffolis:>9}{term.calls:>7} {term.total:>8}{share:>8.1%}")
    print("\nLogical qubits")
    for register in estimate.step.qubit_terms:
        remark = "" if register.at_peak else "  (reuses others; not in the sum)"
        print(f"  {register.name:<40}{register.qubits:>9}{remark}")
    print()
