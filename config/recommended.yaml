# The campaign behind results/records/*/recommended.*: each molecule by its name, with every setting at its default.
#   dfthc run fe2s2 --configfile config/recommended.yaml
format_version: 2
molecules: [fe2s2, femoco54, mn_salen, ruthenocene56, ruthenocene100]
