"""A campaign's tables.

- `rows` has the columns of each as a type, and `statuses` the outcomes that a row can have.
- `schemas` names the tables, each a `parquet.TableSchema` that reads and writes its file, and has `read_table`.
- `files` says where they lie.
"""
