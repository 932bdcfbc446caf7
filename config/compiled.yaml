# The campaign behind results/records/*/compiled.*: our own circuit, under the error rules of the paper's Table V.
#   dfthc run fe2s2 --configfile config/compiled.yaml
format_version: 2
baselines: {enabled: false}

molecules:
  fe2s2:
    # With this goal and no budget there is no search, and the reference is the paper's, at 2S = 8.
    search: {goal: refit}
    grid:
      # This one's mean error is too large.
      - ranks: 13
        bases: 15
        copies: 5
        b_coeff: 7
        mean_b_rot: 7.5
        fit: {eps_reg: 0.08, energy_weight: 45, steps: 2500}
      - ranks: 18
        bases: 15
        copies: 6
        b_coeff: 7
        mean_b_rot: 7.5
        fit: {eps_reg: 0.06, probe_weight: 6, energy_weight: 45, steps: 2500}
    seeds: 12
    selection: {eps_fro: 0.05, refit_metric: both}
    dmrg: {enabled: true, bond_dimension: 120}

  femoco54:
    search: {goal: none}
    grid:
      - ranks: 12
        bases: 31
        copies: 14
        b_coeff: 7
        mean_b_rot: 7
        fit: {eps_reg: 0.08, steps: 1100, rounding_steps: 1800}
    seeds: 14
    selection: {eps_fro: 0.35}
