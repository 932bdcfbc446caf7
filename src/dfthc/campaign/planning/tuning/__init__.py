"""The search behind the rule `recommended`, which finds a setting for any molecule. docs/search.md describes it."""
