"""The rules by name, for the modules that have not moved to `dfthc.analysis.rules` yet."""

from dataclasses import dataclass
from typing import Any

from dfthc.analysis import rules
from dfthc.analysis.rules.rule import Evidence

ROUNDED_RULES = [name for name, rule in rules.RULES.items() if not rule.needs_bit_scan]


@dataclass
class _Chosen:
    rule: str
    fit: Any


def rules_for(settings: Any, *, has_plain: bool, has_rounded: bool) -> list[Any]:
    """The names of the rules that apply."""
    return [rule.name for rule in rules.rules_for(settings, has_plain=has_plain, has_rounded=has_rounded)]


def select(rule: str, fits: Any, settings: Any, num_orbitals: int) -> _Chosen:
    """A rule's fit."""
    evidence = Evidence(num_orbitals=num_orbitals, tables={"fits": fits}, settings=settings)
    return _Chosen(rule, rules.RULES[rule].choose(evidence).fit)
