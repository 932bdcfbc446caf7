"""The jobs that look further at fits. What they find is kept beside the factors, so a new choice reuses it."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path

from dfthc.analysis.bit_widths import KINDS, Kind, rounded_sample, widths_to_scan
from dfthc.campaign.inputs import Inputs
from dfthc.campaign.molecules import digest
from dfthc.campaign.restarts import read_note, write_note
from dfthc.campaign.runner.run_lock import exclusive
from dfthc.factorization.encoding import encoded_hamiltonian
from dfthc.factorization.factors import Factors
from dfthc.factorization.factors_file import load_factors
from dfthc.tables.schemas import Row, write_rows
from dfthc.validation.check import validate_factors
from dfthc.validation.dmrg.runs import compare_dmrg
from dfthc.validation.dmrg.state import load_densities, load_dmrg_state
from dfthc.validation.first_order import first_order_error

_EXTRA_WIDTHS = 3


def target_error(job: Inputs) -> None:
    """Every restart's first-order error in the DMRG state."""
    densities, rows = load_densities(job.files["state"][0]), []
    for fit in job.rows("fits") if densities else ():
        if densities and fit["eps_scf"] is not None:
            factors = load_factors(fit["path"])
            encoded = encoded_hamiltonian(job.exact, factors, exact_one_body=job.task["exact_one_body"])
            rows.append(fit | {"eps_target": first_order_error(job.exact, encoded, densities, eps_scf=fit["eps_scf"])})
    write_rows("target_errors", rows, job.outputs[0])


def bit_scan(job: Inputs) -> None:
    """CCSD(T) of randomized roundings of a rule's fit. Where validations fail, the scan goes on to more bits."""
    rows: list[Row] = []
    for fit in _chosen(job):
        factors, one_body = load_factors(fit["path"]), job.task["one_body"]
        for kind in KINDS if fit["eps_corr"] is not None else ():
            widths = sorted(set(job.task[kind] or widths_to_scan(factors, kind, one_body=one_body)))
            most = min(widths[-1] + _EXTRA_WIDTHS, 30)
            for bits in widths:
                label = digest(
                    kind, bits, [job.task[key] for key in ("samples", "one_body", "exact_one_body", "method")]
                )
                samples = _kept(fit, f"bits-{label}", partial(_scan_width, job, fit, factors, kind, bits))["samples"]
                rows += [fit | sample for sample in samples]
                if any(sample["status"] != "ok" for sample in samples) and widths[-1] < min(most, bits + 2):
                    widths.append(widths[-1] + 1)
    write_rows("bit_scan", rows, job.outputs[0])


def dmrg_check(job: Inputs) -> None:
    """DMRG of the Hamiltonian that a rule's fit encodes, against the exact one's."""
    label = f"dmrg-{Path(job.files['state'][0]).stem}"
    rows = [_kept(fit, label, partial(_compare, job, fit)) for fit in _chosen(job)]
    write_rows("dmrg", rows, job.outputs[0])


def _chosen(job: Inputs) -> list[Row]:
    return [row for row in job.rows("selection") if row["rule"] == job.task["rule"]]


def _kept(fit: Row, label: str, compute: Callable[[], Row]) -> Row:
    """Compute once, though two rules chose the same fit. A run that could not be made is tried again next time."""
    path = Path(fit["path"]).with_suffix(f".{label}.json")
    with exclusive(path.with_suffix(".lock")):
        note = read_note(path) or compute()
        return write_note(path, note) if note.get("status", "ok") == "ok" else note


def _scan_width(job: Inputs, fit: Row, factors: Factors, kind: Kind, bits: int) -> Row:
    samples, one_body = [], job.task["one_body"]
    for sample in range(job.task["samples"]):
        rounded = rounded_sample(factors, kind, bits, sample, one_body=one_body)
        result = validate_factors(job.exact, rounded, job.reference, exact_one_body=job.task["exact_one_body"])
        change = None if result.eps_corr is None else result.eps_corr - fit["eps_corr"]
        row = {"kind": kind, "bits": bits, "sample": sample, "one_body": one_body}
        samples.append(row | {"status": result.status, "eps_trunc": change})
    return {"samples": samples}


def _compare(job: Inputs, fit: Row) -> Row:
    factors, state = load_factors(fit["path"]), load_dmrg_state(job.files["state"][0])
    result = compare_dmrg(
        job.exact,
        encoded_hamiltonian(job.exact, factors),
        state,
        threads=job.threads,
        memory_gb=job.dmrg_memory_gb,
        scratch=job.resources.get("tmpdir"),
    )
    # Always of what the circuit encodes, whichever convention CCSD(T) was run in.
    eps_scf = validate_factors(job.exact, factors, job.reference, coupled_cluster=False).eps_scf
    row = {name: getattr(result, name) for name in ("status", "cause", "energy", "discarded_weight", "difference")}
    row |= {"uncertainty": result.uncertainty, "seconds": result.seconds, "eps_scf": eps_scf} | asdict(factors.shape)
    row |= {"molecule": job.molecule, "path": fit["path"], "two_s": state.two_s}
    row["bond_dimension"] = state.settings.bond_dimension
    if result.difference is not None and result.first_order_difference is not None and eps_scf is not None:
        row |= {
            "eps_dmrg": result.difference - eps_scf,
            "eps_target": result.first_order_difference - eps_scf,
        }
    return row
