"""The cost of a weighted sum of energies, such as a spin gap, a barrier or a reaction's energy."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

from dfthc.analysis.classical import classical_columns
from dfthc.analysis.rules.recommended import checks_of, rests_on_another_spin
from dfthc.analysis.rules.rule import Evidence
from dfthc.analysis.settings import AnalysisSettings
from dfthc.analysis.whole_algorithm import NOT_COUNTED, initial_states, may_find_lower_spin
from dfthc.costing.estimate import ResourceEstimate, estimate_resources
from dfthc.costing.weighted_sum import Walk, plan_sum, shared_sigmas
from dfthc.costing.whole_algorithm import Runs, count_runs, hardware_for_confidence, preparation_toffolis, whole_cost
from dfthc.errors import DfthcError
from dfthc.search.answer import LEAST_PEA_SHARE, Answer, answers
from dfthc.tables.rows import DifferenceRow, DifferenceTermRow, shape_and_widths
from dfthc.tables.schemas import DIFFERENCE_TERMS, DIFFERENCES, SEARCH
from dfthc.tables.statuses import ResourceStatus


@dataclass(frozen=True, kw_only=True)
class Term:
    """A state of a difference.

    Attributes:
        evidence: its molecule's tables and settings.
        operator: the same for states of the same integrals and electron count, which can share a fit.
    """

    weight: float
    evidence: Evidence
    operator: str


@dataclass(frozen=True)
class _Option:
    """A restart for each of some terms, by their places, and the uncertainty of their part of the net offset."""

    chosen: Mapping[int, Answer]
    uncertainty: float
    effort: float

    def __add__(self, other: "_Option") -> "_Option":
        return _Option(
            {**self.chosen, **other.chosen}, self.uncertainty + other.uncertainty, self.effort + other.effort
        )


def difference_rows(
    name: str, terms: Sequence[Term], settings: AnalysisSettings, notes: Sequence[str] = ()
) -> tuple[DifferenceRow, list[DifferenceTermRow]]:
    """A difference's row, and one for each of its states.

    Args:
        name: its name in the config.
        terms: its states.
        settings: the campaign's, which give the difference its `eps_chem`, its confidence and its machine.
        notes: sentences for its note.
    """
    eps_chem = settings.selection.eps_chem
    rows = [_unpriced(name, term) for term in terms]
    row = DIFFERENCES.pick({"difference": name, "status": ResourceStatus.NO_FIT, "eps_chem": eps_chem})
    row |= DifferenceRow(formula=_formula(rows), note=" ".join(notes) or None) | _classical(rows)
    candidates = [_candidates(term, eps_chem) for term in terms]
    if lacking := [own["molecule"] for own, found in zip(rows, candidates, strict=True) if not found]:
        cause = f"No restart of {', '.join(lacking)} could be priced. Its row of the resource table says why."
        return row | {"note": " ".join([cause, *notes])}, rows

    best = _cheapest(terms, candidates, eps_chem)
    chosen, weights = [best.chosen[place] for place in range(len(terms))], [term.weight for term in terms]
    sigma_pea = max(eps_chem - best.uncertainty, LEAST_PEA_SHARE * eps_chem)
    sigmas = shared_sigmas([_unit_cost(answer) for answer in chosen], weights, sigma_pea)
    prices = list(map(_price, terms, chosen, sigmas))
    rows = [own | priced for own, priced in zip(rows, map(_priced, terms, chosen, prices, sigmas), strict=True)]
    status, caveats = _status(terms, chosen, is_within=best.uncertainty <= (1 - LEAST_PEA_SHARE) * eps_chem)
    row |= DifferenceRow(
        status=status,
        total_toffolis=sum(price.total_toffolis for price in prices),
        logical_qubits=max(price.logical_qubits for price in prices),
        physical_qubits=max(price.physical_qubits for price in prices),
        hours=sum(price.hours for price in prices),
        sigma_pea=sigma_pea,
        energy_offset=sum(weight * answer.energy_offset for weight, answer in zip(weights, chosen, strict=True)),
        offset_uncertainty=best.uncertainty,
        fits=len({_fit_of(term, answer) for term, answer in zip(terms, chosen, strict=True)}),
        note=" ".join([*caveats, *notes]) or None,
    )
    try:
        wholes = _whole_costs(terms, prices, rows, sigma_pea, settings)
    except DfthcError as error:
        return row | {"state_note": f"{NOT_COUNTED} {error}"}, rows
    rows = [own | _whole_columns(whole) for own, whole in zip(rows, wholes, strict=True)]
    toffolis, cost = sum(whole.toffolis for whole in wholes), settings.cost
    machine = hardware_for_confidence(cost.machine, cost.confidence)
    # The states share the chance of a logical error as they share the Toffolis.
    layouts = [
        replace(machine, failure_budget=machine.failure_budget * whole.toffolis / toffolis).cost(
            whole.logical_qubits, whole.toffolis, whole.step.pace
        )
        for whole in wholes
    ]
    return row | DifferenceRow(
        whole_toffolis=toffolis,
        whole_logical_qubits=max(whole.logical_qubits for whole in wholes),
        whole_physical_qubits=max(row["physical_qubits"], *(layout.physical_qubits for layout in layouts)),
        whole_hours=sum(layout.hours for layout in layouts),
        confidence=cost.confidence,
    ), rows


def _candidates(term: Term, eps_chem: float) -> list[Answer]:
    """The restarts that keep the cap and the limits, or else those that come nearest."""
    evidence = term.evidence
    goal = replace(evidence.settings.cost.goal(evidence.settings.selection), eps_chem=eps_chem / abs(term.weight))
    found = [one for one in answers(evidence.rows(SEARCH), evidence.num_orbitals, goal) if math.isfinite(one.cost)]
    fewest = min((len(one.misses) for one in found), default=0)
    return [one for one in found if len(one.misses) == fewest]


def _unit_cost(answer: Answer) -> float:
    return answer.cost * answer.sigma_pea


def _fit_of(term: Term, answer: Answer) -> tuple[object, ...]:
    return term.operator, answer.restart["trial"], answer.restart["seed"], round(answer.restart["eps_fro"], 9)


def _cheapest(terms: Sequence[Term], candidates: Sequence[Sequence[Answer]], eps_chem: float) -> _Option:
    """With the best split of σ_PEA, the cost is (Σ (|w| × unit cost)^⅔)^(3/2) / σ_PEA. That sum is the `effort`."""

    def option(chosen: Mapping[int, Answer]) -> _Option:
        """One fit errs in the same direction in all its states, so doubts of opposite weights partly cancel."""
        parts = [terms[place].weight * answer.offset_uncertainty for place, answer in chosen.items()]
        uncertainty = math.hypot(sum(part for part in parts if part > 0), sum(part for part in parts if part < 0))
        efforts = ((abs(terms[place].weight) * _unit_cost(answer)) ** (2 / 3) for place, answer in chosen.items())
        return _Option(chosen, uncertainty, sum(efforts))

    def separate(places: Sequence[int]) -> list[_Option]:
        return _combined([[option({place: answer}) for answer in candidates[place]] for place in places])

    def shared(places: Sequence[int]) -> Iterator[_Option]:
        by_fit = [{_fit_of(terms[place], answer): answer for answer in candidates[place]} for place in places]
        for fit in (fit for fit in by_fit[0] if all(fit in own for own in by_fit)):
            yield option({place: own[fit] for place, own in zip(places, by_fit, strict=True)})

    def order(one: _Option) -> tuple[float, float]:
        excess = max(one.uncertainty - (1 - LEAST_PEA_SHARE) * eps_chem, 0)
        return excess, one.effort**1.5 / max(eps_chem - one.uncertainty, LEAST_PEA_SHARE * eps_chem)

    operators = dict.fromkeys(term.operator for term in terms)
    places = [[place for place, term in enumerate(terms) if term.operator == operator] for operator in operators]
    return min(_combined([[*shared(own), *separate(own)] for own in places]), key=order)


def _combined(parts: Sequence[Sequence[_Option]]) -> list[_Option]:
    """The sums of one option from each part, but for those that another beats in both effort and uncertainty."""
    front = [_Option({}, 0.0, 0.0)]
    for options in parts:
        sums, front = [first + second for first, second in product(front, options)], []
        for one in sorted(sums, key=lambda one: (one.effort, one.uncertainty)):
            if not front or one.uncertainty < front[-1].uncertainty:
                front.append(one)
    return front


def _price(term: Term, answer: Answer, sigma_pea: float) -> ResourceEstimate:
    cost, size, (shape, bits) = (
        term.evidence.settings.cost,
        term.evidence.num_orbitals,
        shape_and_widths(answer.restart),
    )
    return estimate_resources(
        num_orbitals=size,
        shape=shape,
        bits=bits,
        lambda_eff=answer.lambda_eff,
        sigma_pea=min(sigma_pea, 0.5),
        lambda_sos=answer.restart["lambda_sos"],
        model=cost.model,
        max_qubits=cost.step_limit(size, shape, bits),
        hardware=cost.machine,
    )


def _status(terms: Sequence[Term], chosen: Sequence[Answer], *, is_within: bool) -> tuple[ResourceStatus, list[str]]:
    pairs = [(term.evidence, answer) for term, answer in zip(terms, chosen, strict=True)]
    misses = [f"For {own.molecule['molecule']}, {'; '.join(answer.misses)}." for own, answer in pairs if answer.misses]
    misses += [] if is_within else ["The net offset's uncertainty leaves phase estimation too little."]
    if misses:
        advice = "Raise `search.core_hours` to search for longer."
        return ResourceStatus.NEAREST, ["No fits meet the budget; these are the nearest.", *misses, advice]
    if doubtful := [own.molecule["molecule"] for own, answer in pairs if rests_on_another_spin(answer.restart, own)]:
        cause = f"The only check of {', '.join(doubtful)} is CCSD(T) of another spin. Turn DMRG on to confirm it."
        return ResourceStatus.UNCONFIRMED, [cause]
    return ResourceStatus.OK, []


def _whole_costs(
    terms: Sequence[Term],
    prices: Sequence[ResourceEstimate],
    rows: Sequence[DifferenceTermRow],
    half_width: float,
    settings: AnalysisSettings,
) -> list[Runs]:
    """Each state's initial state is chosen as if it stood alone, and then the runs of all are planned together."""
    confidence, alone = settings.cost.confidence, []
    for term, price, row in zip(terms, prices, rows, strict=True):
        is_upper = may_find_lower_spin(term.evidence) or any(
            other.operator == term.operator and _is_higher_spin_below(other_row, row)
            for other, other_row in zip(terms, rows, strict=True)
        )
        try:
            whole = whole_cost(
                price.step,
                initial_states(term.evidence, over_lower_spin=is_upper)[0],
                lambda_eff=price.lambda_eff,
                lambda_sos=price.lambda_sos,
                half_width=min(row["sigma_pea"], 0.5),
                confidence=min(1 - (1 - confidence) / len(terms), 0.999999),
                max_qubits=term.evidence.settings.cost.max_qubits,
            )
        except DfthcError as error:
            raise DfthcError(f"For {row['molecule']}: {error}") from None
        alone.append(whole)
    walks = [
        Walk(
            weight=term.weight,
            lambda_eff=price.lambda_eff,
            lambda_sos=price.lambda_sos or price.lambda_eff,
            step_toffolis=whole.step.toffolis,
            preparation_toffolis=preparation_toffolis(whole.state, price.step),
            overlap=whole.state.assured_overlap,
            leak=whole.state.lower_spin_weight,
        )
        for term, price, whole in zip(terms, prices, alone, strict=True)
    ]
    return [
        count_runs(whole.state, price.step, repeats, term.evidence.settings.cost.max_qubits)
        for term, price, whole, repeats in zip(
            terms, prices, alone, plan_sum(walks, half_width, confidence), strict=True
        )
    ]


def _is_higher_spin_below(other: DifferenceTermRow, own: DifferenceTermRow) -> bool:
    """Whether it may be, for all that the classical energies show. A state of higher spin has a part of this S_z."""
    if other["two_s"] <= own["two_s"]:
        return False
    if None in (other["classical_energy"], own["classical_energy"]):
        return True
    doubt = other["classical_uncertainty"] + own["classical_uncertainty"]
    return bool(other["classical_energy"] < own["classical_energy"] + doubt)


def _unpriced(name: str, term: Term) -> DifferenceTermRow:
    molecule = term.evidence.molecule
    own = {"difference": name, "weight": term.weight, "two_s": molecule["target_two_s"]}
    return DIFFERENCE_TERMS.pick({**molecule, **own, **classical_columns(term.evidence)})


def _priced(term: Term, answer: Answer, price: ResourceEstimate, sigma_pea: float) -> DifferenceTermRow:
    fit = answer.restart
    return DifferenceTermRow(
        total_toffolis=price.total_toffolis,
        logical_qubits=price.logical_qubits,
        step_toffolis=price.step_toffolis,
        lambda_eff=answer.lambda_eff,
        sigma_pea=sigma_pea,
        energy_offset=answer.energy_offset,
        offset_uncertainty=answer.offset_uncertainty,
        checks=checks_of(fit, term.evidence),
        draws=len(term.evidence.rows(SEARCH)),
        ranks=fit["ranks"],
        bases=fit["bases"],
        copies=fit["copies"],
        eps_fro=fit["eps_fro"],
        path=fit["path"],
        max_qubits=term.evidence.settings.cost.max_qubits,
        minimize=term.evidence.settings.cost.minimize,
    )


def _whole_columns(whole: Runs) -> DifferenceTermRow:
    return DifferenceTermRow(
        initial_state=whole.state.description,
        overlap=whole.state.overlap,
        lower_spin_weight=whole.state.lower_spin_weight,
        runs=whole.repeats.runs,
        run_queries=whole.repeats.walk_queries,
        kaiser_beta=whole.repeats.kaiser_beta,
        whole_toffolis=whole.toffolis,
    )


def _classical(rows: Sequence[DifferenceTermRow]) -> DifferenceRow:
    """From each state's best energy. Their errors may cancel, but nothing shows that they do."""
    if any(row["classical_energy"] is None for row in rows):
        return {}
    return DifferenceRow(
        classical_energy=sum(row["weight"] * row["classical_energy"] for row in rows),
        classical_uncertainty=sum(abs(row["weight"]) * row["classical_uncertainty"] for row in rows),
        classical_method=" and ".join(dict.fromkeys(row["classical_method"] for row in rows)),
    )


def _formula(rows: Sequence[DifferenceTermRow]) -> str:
    """As `2 E(h2) − E(h4)`."""
    parts = []
    for row in sorted(rows, key=lambda row: row["weight"] < 0):
        size = abs(row["weight"])
        parts += ["+" if row["weight"] > 0 else "−", *[f"{size:g}"] * (size != 1), f"E({row['molecule']})"]
    return " ".join(parts).removeprefix("+ ")
