"""An answer in a few lines, for the terminal and the page alike: that of a molecule, or that of a difference."""

import math
from collections.abc import Iterator, Sequence

from dfthc.analysis.classical import METHODS
from dfthc.analysis.rules import RULES
from dfthc.costing.estimate import is_papers_count
from dfthc.report.table import Row, show
from dfthc.tables.statuses import MEETS_RULE, ResourceStatus
from dfthc.units import KCAL_MOL, KJ_MOL

_MULTIPLETS = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet")
_DURATIONS = ((1, "hours"), (60, "minutes"), (3600, "seconds"))
# A heading and its text. A line with no heading goes on from the one before.
Line = tuple[str, str]


def leading_row(rows: Sequence[Row]) -> Row:
    """The row that stands for a molecule: its one answer if it has one, or else the first whose rule is met."""
    return min(
        rows,
        key=lambda row: (
            not RULES[row["rule"]].is_headline,
            row["status"] not in MEETS_RULE,
            not row["total_toffolis"],
        ),
    )


def molecule_lines(row: Row) -> list[Line]:
    """A row of the resource table."""
    rule = RULES[row["rule"]]
    lines = [("State", _state(row)), ("Status", f"{row['status']}, by the rule {rule.name}")]
    if row["status"] != ResourceStatus.NO_FIT:
        terms = [f"{name} {show(value, 'mHa')}" for name, value in rule.budget_terms(row) if value is not None]
        terms[0] += " (one standard deviation)"
        total = f"{show(row['sigma_total'], 'mHa')} of {1e3 * row['eps_chem']:.4g} mHa allowed: {', '.join(terms)}"
        lines += [*_bill(row, "one run of phase estimation"), ("Error", total)]
        if row["whole_error"] is not None:
            lines.append(("", f"The whole algorithm is {_promise(row['whole_error'], row['confidence'])}."))
        if row["energy_offset"] is not None:
            lines.append(("Offset", f"add {row['energy_offset']:+z.6f} Ha to the measured energy"))
        failed = f"; {row['trial_failed']} of its setting failed" if row["trial_failed"] else ""
        lines.append(("Checks", f"{row['checks']}; chosen from {row['draws']} restarts{failed}"))
    energies = list(_classical_energies(row))
    return [*lines, *_under("Classical", [*energies, _verdict(row, "this active space's energy")])]


def difference_lines(row: Row, terms: Sequence[Row]) -> list[Line]:
    """A row of the table of differences, with those of its states."""
    lines = [("Energy", row["formula"]), ("Status", row["status"])]
    if row["status"] != ResourceStatus.NO_FIT:
        sigma, uncertainty = (show(row[name], "mHa") for name in ("sigma_pea", "offset_uncertainty"))
        total = show(row["sigma_pea"] + row["offset_uncertainty"], "mHa")
        parts = f"σ_PEA {sigma} (one standard deviation), net offset's uncertainty {uncertainty}"
        lines += _bill(row, "one run of each state")
        lines.append(
            ("Error", f"{total} of {1e3 * row['eps_chem']:.4g} mHa allowed {_beside(row['eps_chem'])}: {parts}")
        )
        if row["whole_toffolis"] and row["status"] == ResourceStatus.OK:
            lines.append(("", f"The whole algorithm is {_promise(row['eps_chem'], row['confidence'])}."))
        offset = row["energy_offset"]
        lines.append(("Offset", f"add {offset:+z.6f} Ha {_beside(offset, '+z.2f')} to the measured difference"))
        sharing = ["States of the same integrals share a fit."] * (row["fits"] < len(terms))
        lines += _under("States", [*map(_term, terms), *sharing])
    energies = [f"{term['molecule']} by {text}" for term in terms for text in _classical_energies(term)]
    if (energy := row["classical_energy"]) is not None:
        value = _with_uncertainty(energy, row["classical_uncertainty"])
        energies.insert(0, f"{value} {_beside(energy, 'z.2f')} by {row['classical_method']}, from")
    return [*lines, *_under("Classical", [*energies, _verdict(row, "this difference")])]


def is_reached_classically(row: Row) -> bool | None:
    """Whether the classical result at hand is within the error budget; None if there is none."""
    return None if row["classical_energy"] is None else bool(row["classical_uncertainty"] <= row["eps_chem"])


def duration(hours: float) -> str:
    """A run time in the largest unit of which it is one or more."""
    factor, unit = next((pair for pair in _DURATIONS if pair[0] * hours >= 1), _DURATIONS[-1])
    return f"{show(factor * hours, 'short')} {unit}"


def multiplet(two_s: int) -> str | None:
    """A spin's name, such as `triplet`, if it has one."""
    return _MULTIPLETS[two_s] if two_s < len(_MULTIPLETS) else None


def state_sentence(row: Row) -> str:
    """The runs behind a row's whole cost, their initial state, and what they promise."""
    overlap = show(row["overlap"], ".4g")
    if row["overlap_uncertainty"] >= 5e-5:
        overlap += f" ± {show(row['overlap_uncertainty'], '.2g')}"
    price = "" if row["state_toffolis"] is None else f"{show(row['state_toffolis'], 'sci')} Toffolis, "
    runs, result = (
        ("Its one run", "the result") if row["runs"] == 1 else (f"Each of {row['runs']} runs", "the lowest result")
    )
    half_width = show(row["half_width"], "mHa")
    promise = f"phase estimation's error in {result} is within {half_width} mHa; the fit's error adds to that"
    if row["whole_error"] is not None:
        bound, measured = (show(error, "mHa") for error in (row["whole_error"], row["whole_error"] - row["half_width"]))
        promise = (
            f"{result} plus the offset is within {bound} mHa of the energy: {half_width} for phase estimation, and "
            f"{measured} for the offset"
        )
    return (
        f"{runs} prepares {row['initial_state']} ({price}squared overlap {overlap}) and takes "
        f"{show(row['run_queries'], 'count')} steps. With {100 * row['confidence']:g}% confidence, {promise}."
    )


def has_papers_count_beside(row: Row) -> bool:
    """Whether a row is priced by a count of our own, so that the paper's is shown with it."""
    return row["arxiv_total_toffolis"] is not None and not is_papers_count(row["cost_model"])


def papers_count_sentence(row: Row) -> str | None:
    """The same factors in the paper's count, for a row that is priced by our own."""
    if not has_papers_count_beside(row):
        return None
    toffolis, qubits = show(row["arxiv_total_toffolis"], "sci"), show(row["arxiv_logical_qubits"], "count")
    widths = f", with every angle as wide as the widest, {row['b_rot']} bits" if row["angle_bits"] else ""
    return (
        "The cost is that of our own circuit. The paper's count gives the same factors "
        f"{toffolis} Toffolis on {qubits} logical qubits{widths}."
    )


def angle_widths(row: Row) -> str:
    """The bits of a row's angles, as "8", or as "5 to 9" where each has its own."""
    least = min(map(int, row["angle_bits"].split(","))) if row["angle_bits"] else row["b_rot"]
    return str(least) if least == row["b_rot"] else f"{least} to {row['b_rot']}"


def _bill(row: Row, run: str) -> list[Line]:
    def of(prefix: str) -> str:
        toffolis, physical = (
            show(row[name], "sci")
            for name in ("whole_toffolis" if prefix else "total_toffolis", f"{prefix}physical_qubits")
        )
        logical, time = show(row[f"{prefix}logical_qubits"], "count"), duration(row[f"{prefix}hours"])
        return f"{toffolis} Toffolis on {logical} logical qubits, or {time} on {physical} physical qubits"

    lines = [("Cost", f"{of('')}, for {run}")]
    if row["whole_toffolis"] is None:
        return lines + [("Whole", row["state_note"])] * bool(row["state_note"])
    runs = ""
    if count := row.get("runs"):
        source = next((name for name in ("CCSD", "DMRG") if name in row["state_note"]), "the config")
        runs = f", for {count} run{'s' * (count > 1)} from {row['initial_state']} (overlap by {source})"
    return [*lines, ("Whole", of("whole_") + (runs or ", with the initial states and the repeats"))]


def _promise(error: float, confidence: float) -> str:
    return f"within {1e3 * error:.4g} mHa with {100 * confidence:g}% confidence"


def _beside(energy: float, style: str = ".3g") -> str:
    return f"({KCAL_MOL * energy:{style}} kcal/mol, {KJ_MOL * energy:{style}} kJ/mol)"


def _under(heading: str, texts: Sequence[str]) -> list[Line]:
    return [("" if place else heading, text) for place, text in enumerate(texts)]


def _state(row: Row) -> str:
    two_s, space = row["two_s"], f"{row['electrons']} electrons in {row['orbitals']} orbitals"
    return space if two_s is None else f"the lowest {multiplet(two_s) or 'state'} (2S = {two_s}) of {space}"


def _term(term: Row) -> str:
    cost = f"{show(term['total_toffolis'], 'sci')} Toffolis at σ_PEA {show(term['sigma_pea'], 'mHa')}"
    spin = " Its runs allow for a higher spin that may lie lower." if term["lower_spin_weight"] else ""
    return f"{term['molecule']}: {cost}; {term['checks']}; chosen from {term['draws']} restarts.{spin}"


def _with_uncertainty(energy: float, uncertainty: float) -> str:
    digits = min(max(1 - math.floor(math.log10(uncertainty)), 2), 6)
    return f"{energy:z.{digits}f} ± {uncertainty:.{digits}f} Ha"


def _classical_energies(row: Row) -> Iterator[str]:
    for method, prefix in METHODS.items():
        if (energy := row[f"{prefix}_energy"]) is not None:
            seconds = row[f"{prefix}_cpu_seconds"]
            time = "" if seconds is None else f", in {seconds:,.{int(seconds < 10)}f} CPU seconds"
            yield f"{method}: {_with_uncertainty(energy, row[f'{prefix}_uncertainty'])}{time}"


def _verdict(row: Row, what: str) -> str:
    budget = f"{1e3 * row['eps_chem']:.4g} mHa"
    if (is_reached := is_reached_classically(row)) is None:
        return "Neither DMRG nor a sound CCSD(T) is at hand to compare with."
    if is_reached:
        return f"{row['classical_method']} already gives {what} within {budget}, with no quantum computer."
    return f"These short calculations do not reach {budget}; no larger one was tried."
