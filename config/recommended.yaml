# The campaign behind results/records/*/recommended.*: each molecule by its name, with every setting at its default.
#   dfthc run fe2s2 --configfile config/recommended.yaml     runs one molecule again
#   dfthc run report --configfile config/recommended.yaml    takes its committed tables, and fits nothing
format_version: 3
import_tables: results/records/recommended_campaign
# As `dfthc estimate` does, it runs the search alone.
grid: []
baselines: {enabled: false}
molecules: [fe2s2, mn_salen, femoco54, ruthenocene56, ruthenocene100]
