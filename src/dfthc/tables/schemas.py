"""The campaign's Parquet tables: their columns, their version, and reading and writing them."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from dfthc.atomic import atomic_path
from dfthc.errors import DfthcError

if TYPE_CHECKING:
    import pandas as pd

TABLE_VERSION = 1
Row = dict[str, Any]
STATISTIC_QUANTITIES = ("eps_corr", "eps_target", "eps_fro", "lambda_sos", "e_gap", "lambda_eff")
_TYPES = {"s": pa.string(), "i": pa.int64(), "f": pa.float64(), "b": pa.bool_()}


def _schema(columns: str) -> pa.Schema:
    """From names, each with :s, :i or :b for text, whole numbers and flags. The rest are floats."""
    fields = [(name, _TYPES[kind or "f"]) for name, _, kind in (word.partition(":") for word in columns.split())]
    return pa.schema([("molecule", pa.string()), *fields])


_SHAPE = "ranks:i bases:i copies:i"
_TRIAL = f"{_SHAPE} trial:s family:s b_coeff:i b_rot:i"
_FITS = f"""
    {_SHAPE} seed:i status:s cause:s eps_fro lambda_sos e_gap lambda_eff eps_corr eps_target path:s
    trial:s family:s stage:s b_coeff:i b_rot:i loss e_sos e_scf e_corr eps_scf e_gap_ccsdt lambda_eff_ccsdt
    loss_kind:s optimizer:s precision:s steps:i eps_reg lambda_reg e_reg e_gs probe_weight exact_one_body:b
    fit_seconds validation_seconds device:s dfthc_version:s jax_version:s pyscf_version:s
"""
_SUMMARIES = " ".join(
    f"{name}_{part}" for name in STATISTIC_QUANTITIES
    for part in ("mean", "mean_low", "mean_high", "std", "std_low", "std_high")
)  # fmt: skip

SCHEMAS = {
    "molecules": _schema(
        """label:s orbitals:i electrons:i two_s:i core_energy status:s cause:s e_scf e_corr t1_diagnostic
        solutions:s origin:s integrals_sha256:s seconds"""
    ),
    "fits": _schema(_FITS),
    "gap_scan": _schema(_FITS),
    "search": _schema(f"{_FITS} round:i"),
    "convergence": _schema(f"{_TRIAL} seed:i step:i loss eps_fro lambda_sos e_gap"),
    "target_errors": _schema("path:s eps_target"),
    "selection": _schema("rule:s path:s eps_corr eps_scf"),
    "statistics": _schema(f"{_TRIAL} restarts:i failed:i validated:i too_few:b {_SUMMARIES}"),
    "rank_fits": _schema("family:s variable:s quantity:s form:s points:i intercept slope slope_error"),
    "gap_estimates": _schema(f"{_SHAPE} draws:i passing:i e_reg e_gap e_gap_ccsdt eps_corr"),
    "fronts": _schema(
        f"""{_TRIAL} eps_reg restarts:i failed:i lambda_eff eps_fro eps_corr_rms step_toffolis:i logical_qubits:i
        total_toffolis:i front_error:b front_qubits:b"""
    ),
    "bit_scan": _schema("path:s kind:s bits:i sample:i one_body:b status:s eps_trunc"),
    "dmrg": _schema(
        f"""path:s {_SHAPE} status:s cause:s two_s:i bond_dimension:i energy discarded_weight extrapolated_energy
        uncertainty difference eps_scf eps_dmrg eps_target seconds"""
    ),
    "bounds": _schema(
        """e_sos_fock e_sos_sector converged:b upper_bound upper_method:s e_gap_fock e_gap_sector two_s:i
        spectral_range lambda_eff_bound_fock lambda_eff_bound_sector note:s certificate:s"""
    ),
    "baselines": _schema(
        """method:s threshold rank:i one_norm status:s eps_corr b_coeff:i b_rot:i step_toffolis:i logical_qubits:i
        chosen:b"""
    ),
    "resources": _schema(
        f"""rule:s status:s {_SHAPE} b_coeff:i b_rot:i lambda_eff step_toffolis:i logical_qubits:i total_toffolis:i
        code_distance:i physical_qubits:i hours label:s orbitals:i bits_from:s lambda_sos e_gap eps_fro eps_corr
        eps_target eps_dmrg eps_dmrg_uncertainty eps_scf metric:s sigma_pea sigma_corr mean_corr sigma_trunc
        sigma_total eps_chem within_budget:b draws:i trial_draws:i trial_failed:i search_draws:i
        walk_queries:i cost_model:s
        journal_step_toffolis:i journal_logical_qubits:i journal_total_toffolis:i pea_correction
        pea_correction_sine_window lambda_eff_bound improvement_df improvement_thc trial:s seed:i path:s note:s"""
    ),
}


def write_rows(kind: str, rows: Iterable[Mapping[str, Any]], path: str | Path) -> None:
    """Write a table atomically. Columns that a row lacks, and NaNs, are null."""
    cleaned = [{name: value for name, value in row.items() if value == value} for row in rows]
    metadata = {"dfthc.table": kind, "dfthc.format_version": str(TABLE_VERSION)}
    table = pa.Table.from_pylist(cleaned, schema=SCHEMAS[kind].with_metadata(metadata))
    with atomic_path(path) as temporary:
        pq.write_table(table, temporary, compression="zstd")


def read_rows(path: str | Path) -> list[Row]:
    """The rows of a table that dfthc wrote, with None for null."""
    return _read(path).to_pylist()


def read_table(path: str | Path) -> "pd.DataFrame":
    """A table that dfthc wrote, as a data frame."""
    return _read(path).to_pandas()


def _read(path: str | Path) -> pa.Table:
    try:
        with Path(path).open("rb") as stream:
            table = pq.ParquetFile(stream).read(use_threads=False)
    except FileNotFoundError:
        raise DfthcError(f"There is no table at {path}.") from None
    except (OSError, pa.ArrowException) as error:
        raise DfthcError(f"{path} is damaged or is not Parquet ({error}). Delete it and run again.") from None
    version = (table.schema.metadata or {}).get(b"dfthc.format_version", b"1")
    if not version.isdigit() or int(version) > TABLE_VERSION:
        raise DfthcError(f"{path} has format version {version.decode()}, newer than this dfthc reads. Upgrade it.")
    return table
