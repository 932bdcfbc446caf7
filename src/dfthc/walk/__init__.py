"""Block encodings and amplified walks, as matrices."""
