# A new campaign that is quick, and has a job of each of its kinds.
molecules:
  h4:
    geometry: H 0 0 0; H 0 0 1; H 0 0 2; H 0 0 3
    basis: sto-3g
search: {core_hours: 0.005, rounds: 1}
grid:
  - {ranks: 4, bases: 4, copies: 2}
seeds: 2
