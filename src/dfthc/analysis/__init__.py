"""From rows to answers: statistics, selection rules, fronts and pricing."""
