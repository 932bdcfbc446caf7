# The campaign behind results/records/*/compiled.*: our own circuit, under the error rules of the paper's Table V.
#   dfthc run fe2s2 --configfile config/compiled.yaml
format_version: 3
search: {goal: none}
baselines: {enabled: false}

molecules:
  fe2s2:
    two_s: lowest
    reference_two_s: 8
    reference_energy: -116.387874  # the paper's Hartree-Fock solution, which is not the lowest
    ground_energy: -116.60551
    fit: {eps_reg: 0.01, lambda_reg: 20, e_reg: 1.0}
    cost: {b_coeff: 11, b_rot: 15}
    grid:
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
    grid:
      - ranks: 12
        bases: 31
        copies: 14
        b_coeff: 7
        mean_b_rot: 7
        fit: {eps_reg: 0.08, steps: 1100, rounding_steps: 1800}
    seeds: 14
    selection: {eps_fro: 0.35}
