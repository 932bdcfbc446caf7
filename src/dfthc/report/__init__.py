"""What people read. It is made from a campaign's Parquet tables and its settings alone.

- `results.read_results` reads those, and `files` names what is written.
- `tables.write_tables`, `figures.write_figures` and `page.write_page` write it.
- `answer` puts an answer into a few lines, which `terminal.print_answers` prints and the page leads with.
"""
