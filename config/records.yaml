# The campaign behind the paper's tables, and the records that are priced by the paper's count.
#   dfthc run --configfile config/records.yaml           runs it again, in under a core-hour
#   dfthc run report --configfile config/records.yaml    takes its committed tables, and fits nothing
format_version: 3
import_tables: results/records/campaign
search: {goal: none}
cost: {model: arxiv}
# As in the paper, the bit scan takes the one-body part as exact. A refit rounds that too.
bit_scan: {one_body: false, estimate: false}

molecules:
  fe2s2:
    two_s: lowest
    reference_two_s: 8
    reference_energy: -116.387874  # the paper's Hartree-Fock solution, which is not the lowest
    ground_energy: -116.60551
    gap_scan: {enabled: true, shape: {ranks: 17, bases: 3N/4, copies: N/4}, e_reg: [1, 2, 4]}
    cost: {b_coeff: 11, b_rot: 15}
    fit: {eps_reg: 0.01, lambda_reg: 20, e_reg: 1.0, steps: 4000}
    seeds: 4
    grid:
      # The paper's eight families, with its loss.
      - {ranks: [70, 85, 100], bases: N, copies: 1, seeds: 3}
      - {ranks: [15, 20, 28], bases: N/2, copies: N/4}
      - {ranks: [12, 14, 18], bases: 3N/4, copies: N/4, seeds: 8}
      - {ranks: 22, bases: 3N/4, copies: N/4, seeds: 64}
      - {ranks: [10, 13, 18], bases: N, copies: N/4}
      - {ranks: [12, 14, 20], bases: N/2, copies: N/2}
      - {ranks: [8, 11, 15], bases: 3N/4, copies: N/2}
      - {ranks: [6, 9, 12], bases: N, copies: N/2}
      - {ranks: 1, bases: [80, 95], copies: B, seeds: 2}
      # The loss that follows the cost, then with rounding inside the fit.
      - {ranks: 14, bases: 15, copies: 6, fit: {loss: cost}, seeds: 8}
      - {ranks: 22, bases: 15, copies: 5, fit: {loss: cost, probe_weight: 6, eps_reg: 0.03}, seeds: 16}
      - {ranks: 14, bases: 15, copies: 6, b_coeff: 6, b_rot: 8, fit: {probe_weight: 0}, seeds: 6}
      - {ranks: 14, bases: 15, copies: 6, b_coeff: 6, b_rot: 8, seeds: 12}
      - {ranks: 14, bases: 15, copies: 6, b_coeff: 7, b_rot: 8, fit: {probe_weight: 6}, seeds: 12}
      - {ranks: 18, bases: 15, copies: 7, b_coeff: 8, b_rot: 10, fit: {probe_weight: 6, eps_reg: 0.03}, seeds: 4}
      # These ranks were chosen from a pilot on seeds 0 to 3, and so run on fresh ones.
      - ranks: [22, 26]
        bases: 15
        copies: 5
        b_coeff: 8
        b_rot: 10
        fit: {probe_weight: 6, eps_reg: 0.03}
        seeds: [100, 101, 102, 103, 104, 105, 106, 107, 108, 109, 110, 111, 112, 113, 114, 115]
    selection: {eps_fro: 0.05, refit_metric: both, min_restarts: 12}
    dmrg: {enabled: true, bond_dimension: 250, rules: [refit]}

  femoco54:
    two_s: lowest
    reference_two_s: 0
    ground_energy: -269.06020
    cost: {b_coeff: 9, b_rot: 16}
    fit: {eps_reg: 0.01, lambda_reg: 50, e_reg: 3.46, steps: 1000, rounding_steps: 1500}
    grid:
      - {ranks: 10, bases: N/2, copies: N/2, seeds: 16}
      - {ranks: 14, bases: 31, copies: 14, b_coeff: 7, b_rot: 7, fit: {eps_reg: 0.1}, seeds: 3}
      - {ranks: 14, bases: 31, copies: 14, b_coeff: 7, b_rot: 8, fit: {eps_reg: 0.08}, seeds: 8}
      - {ranks: 16, bases: 31, copies: 14, b_coeff: 7, b_rot: 8, fit: {eps_reg: 0.06}, seeds: 8}
      - {ranks: 14, bases: 31, copies: 14, b_coeff: 7, b_rot: 9, fit: {eps_reg: 0.06}, seeds: 8}
    selection: {rules: [best, refit], eps_fro: 0.35}
    dmrg: {enabled: false}
    bit_scan: {samples: 3}
    compute: {seeds_per_job: 4}
