"""The rules that choose a molecule's fit. To add one, write its file and list it here."""

from typing import TYPE_CHECKING, Annotated, Literal

from dfthc.analysis.rules import paper, recommended
from dfthc.analysis.rules.rule import Rule
from dfthc.analysis.settings import AnalysisSettings
from dfthc.sections import Word

# In the order in which they are shown.
_RULES: tuple[Rule, ...] = (
    recommended.RECOMMENDED,
    paper.BEST,
    paper.ROBUST,
    paper.REFIT,
    paper.ROBUST_REFIT,
)
RULES = {rule.name: rule for rule in _RULES}

if TYPE_CHECKING:
    RuleName = str
else:
    RuleName = Annotated[Literal[tuple(RULES)], Word]


def rules_for(settings: AnalysisSettings, *, has_plain: bool, has_rounded: bool) -> list[Rule]:
    """The rules that the config names, or by default those that have fits to choose from.

    Args:
        settings: the molecule's.
        has_plain, has_rounded: whether it has fits that are not rounded, and fits that were rounded while fitting.

    Returns:
        Each rule once, with a headline rule first.
    """
    if settings.selection.rules:
        rules = [RULES[name] for name in dict.fromkeys(settings.selection.rules)]
    else:
        rules = [r for r in RULES.values() if r.is_default(settings, has_plain=has_plain, has_rounded=has_rounded)]
    return sorted(rules, key=lambda rule: not rule.is_headline)
