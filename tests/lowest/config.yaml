# A campaign that is quick, and has a job of every kind.
molecules:
  h4:
    geometry: H 0 0 0; H 0 0 1; H 0 0 2; H 0 0 3
    basis: sto-3g
grid:
  - {ranks: 4, bases: 4, copies: 2}
seeds: 2
fit:
  steps: 400
gap_scan:
  enabled: false
