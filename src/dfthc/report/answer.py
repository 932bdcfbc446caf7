"""A molecule's one answer in plain words, for the terminal and the page alike."""

from dfthc.costing.estimate import is_papers_count
from dfthc.report.table import Row, show
from dfthc.tables.statuses import ResourceStatus

_MULTIPLETS = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet")
_DURATIONS = ((1, "hours"), (60, "minutes"), (3600, "seconds"))


def duration(hours: float) -> str:
    """A run time in the largest unit of which it is one or more."""
    factor, unit = next((pair for pair in _DURATIONS if pair[0] * hours >= 1), _DURATIONS[-1])
    return f"{show(factor * hours, 'short')} {unit}"


def answer_sentences(row: Row) -> list[str]:
    """What a row's cost buys: the state, the error, and the offset to add."""
    if row["status"] == ResourceStatus.NO_FIT:
        return []
    total, allowed = show(row["sigma_total"], "mHa"), f"{1e3 * row['eps_chem']:g}"
    state = f"the energy of {_state(row)}"
    if row["status"] == ResourceStatus.OK and row["within_budget"]:
        sentences = [f"This gives {state}, with an error of {total} mHa of the {allowed} allowed."]
    else:
        sentences = [f"This is not shown to give {state} within {allowed} mHa. Its known errors come to {total} mHa."]
    if row["energy_offset"] is None:
        return sentences
    sigma, uncertainty = (show(row[name], "mHa") for name in ("sigma_pea", "offset_uncertainty"))
    failed = f", {row['trial_failed']} of its setting's having failed" if row["trial_failed"] else ""
    return [
        *sentences,
        f"Of that, {sigma} mHa is one standard deviation of phase estimation, and {uncertainty} is the uncertainty of "
        "the offset.",
        f"Add energy_offset = {row['energy_offset']:+z.6f} Ha to the energy that phase estimation measures. It is the "
        f"error of these very factors, by {row['checks']}. They are the best of {row['draws']} restarts{failed}.",
    ]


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
        "That is the count of our own circuit. The paper's count gives the same factors "
        f"{toffolis} Toffolis on {qubits} logical qubits{widths}."
    )


def angle_widths(row: Row) -> str:
    """The bits of a row's angles, as "8", or as "5 to 9" where each has its own."""
    least = min(map(int, row["angle_bits"].split(","))) if row["angle_bits"] else row["b_rot"]
    return str(least) if least == row["b_rot"] else f"{least} to {row['b_rot']}"


def _state(row: Row) -> str:
    two_s, space = row["two_s"], f"{row['electrons']} electrons in {row['orbitals']} orbitals"
    if two_s is None:
        return space
    return f"the lowest {_MULTIPLETS[two_s] if two_s < len(_MULTIPLETS) else 'state'} (2S = {two_s}) of {space}"
