"""`dfthc fit`: one restart."""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dfthc.cli.common import ElectronsOption, IntegralsArgument, JsonOption, TwoSOption, load_integrals, print_figures
from dfthc.errors import DfthcError

if TYPE_CHECKING:
    from dfthc.factorization.fit import Progress


def fit(
    integrals: IntegralsArgument,
    shape: Annotated[str, typer.Option(metavar="R,B,C", help="Ranks, bases and copies.")],
    out: Annotated[Path, typer.Option(metavar="F.npz", help="The factors file to write.")],
    seed: Annotated[int, typer.Option(help="Fixes the random start.")] = 0,
    steps: Annotated[int | None, typer.Option(help="By default 3500, or 100000 for adam.")] = None,
    optimizer: Annotated[str, typer.Option(help="soap, or adam for the paper's recipe.")] = "soap",
    eps_reg: Annotated[float | None, typer.Option(help="ε_reg of the loss, in hartree.")] = None,
    lambda_reg: Annotated[float | None, typer.Option(help="λ_reg; by default the scale of Λ.")] = None,
    e_reg: Annotated[float | None, typer.Option(help="E_reg; by default the Fock-space bound's gap.")] = None,
    e_gs: Annotated[float | None, typer.Option(help="E_gs, core energy included; by default Hartree-Fock.")] = None,
    loss: Annotated[str | None, typer.Option(help="paper, or cost to minimize λ_eff itself.")] = None,
    b_coeff: Annotated[int | None, typer.Option(help="With --b-rot: round inside the fit to these bits.")] = None,
    b_rot: Annotated[int | None, typer.Option(help="See --b-coeff.")] = None,
    mean_b_rot: Annotated[
        float | None, typer.Option(help="In place of --b-rot: angles on a tree, with this many bits on average.")
    ] = None,
    rounding_steps: Annotated[int | None, typer.Option(help="Further steps for that rounding.")] = None,
    reference_energy: Annotated[
        float | None, typer.Option(help="Choose the Hartree-Fock solution of this energy, for `check` too.")
    ] = None,
    precision: Annotated[str, typer.Option(help="float32 or float64, of the steps.")] = "float32",
    device: Annotated[str, typer.Option(help="auto, cpu or cuda.")] = "auto",
    electrons: ElectronsOption = None,
    two_s: TwoSOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fit DFTHC factors from one random start. Run again after a kill, a long fit goes on where it was."""
    from dfthc.factorization.optimizer.work import gains_from_threads
    from dfthc.factorization.shape import Shape

    sizes = Shape.parse(shape)
    exact = load_integrals(integrals, electrons=electrons, two_s=two_s)
    _check_writable(out, integrals)
    if not gains_from_threads(exact.num_orbitals, sizes):
        os.environ.setdefault("PJRT_NPROC", "1")  # XLA reads it when JAX first computes

    from dfthc import api
    from dfthc.factorization.factors_file import save_factors
    from dfthc.factorization.optimizer.devices import use_compilation_cache

    use_compilation_cache()
    settings = {
        "steps": steps,
        "optimizer": optimizer,
        "eps_reg": eps_reg,
        "lambda_reg": lambda_reg,
        "e_reg": e_reg,
    }
    settings |= {"e_gs": e_gs, "loss": loss, "rounding_steps": rounding_steps, "precision": precision}
    checkpoints = out.with_name(f".{out.name}.checkpoints")
    with _shown_progress() as progress:
        result = api.fit(
            exact,
            sizes,
            seed=seed,
            b_coeff=b_coeff,
            b_rot=b_rot,
            mean_b_rot=mean_b_rot,
            reference_energy=reference_energy,
            device=device,
            checkpoint_folder=checkpoints,
            progress=progress,
            **settings,
        )
    with suppress(OSError):
        checkpoints.rmdir()
    if result.factors is None:
        raise DfthcError(f"The fit diverged. {result.cause} Try another --seed, or --precision float64.")
    factors = result.factors
    save_factors(factors, out)
    figures = {
        "loss": result.loss,
        "eps_fro": result.eps_fro,
        "lambda_sos": factors.lambda_sos,
        "e_sos": factors.e_sos,
    }
    figures |= {"shape": sizes.as_tuple(), "seconds": result.seconds, "path": out}  # type: ignore[dict-item]
    print_figures(figures | dict(factors.metadata), as_json=as_json)


def _check_writable(out: Path, integrals: Path) -> None:
    """Fail before the fit, and not after it."""
    folder = next(parent for parent in out.absolute().parents if parent.exists())
    if out.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise DfthcError(f"Cannot write {out}: it is a folder, or {folder} is no folder that can be written in.")
    if out.exists() and out.samefile(integrals):
        raise DfthcError(f"Cannot write {out}: it holds the integrals. Choose another --out.")


@contextmanager
def _shown_progress() -> "Iterator[Callable[[Progress], None]]":
    """A bar on a terminal, and otherwise a line every ten seconds; both on standard error."""
    if not sys.stderr.isatty():
        from dfthc.search.progress import LoggedProgress

        log = logging.getLogger("dfthc.fit")
        log.addHandler(logging.StreamHandler())
        log.setLevel(logging.INFO)
        yield LoggedProgress(log)
        return
    from rich.console import Console
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("compiling", total=None)
        yield lambda now: bar.update(
            task,
            description=f"loss {now.loss:.4f}  eps_fro {now.eps_fro:.4f}",
            completed=now.step,
            total=now.total_steps,
        )
