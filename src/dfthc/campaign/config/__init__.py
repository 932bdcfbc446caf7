"""A campaign's config: its models, and reading it."""
