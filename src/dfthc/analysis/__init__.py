"""From a molecule's rows to its answers.

- `settings` holds what a user can set about them, and `rules` the ways to choose a fit.
- `pricing.resource_rows` gives each rule's row of the resource table, with `bit_widths`, `whole_algorithm` and
  `classical`. `differences.difference_rows` prices a weighted sum of several molecules' energies.
- `statistics` and `fronts` summarize the restarts.
"""
