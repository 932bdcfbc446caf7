# The paper's whole campaign: eight molecules, eight (B, C) families each, 64 restarts. It needs a cluster.
#   dfthc run --slurm --configfile config/paper.yaml
# Each family's ranks run from under the paper's best to about twice that, where its robust choices lie.
# `fit` is from the paper's Table IV, `ground_energy` from its Table II, and the bit widths from its Table V.
# CCSD(T) runs at the paper's spin, `reference_two_s`, and DMRG at that of the ground state.
format_version: 3
search: {goal: none}
cost: {model: arxiv}
seeds: 64
gap_scan: {enabled: true}
bit_scan: {samples: 64, estimate: false}

molecules:
  fe2s2:
    reference_two_s: 8
    reference_energy: -116.387874  # the paper's Hartree-Fock solution, which is not the lowest
    ground_energy: -116.60551
    fit: {eps_reg: 0.01, lambda_reg: 20, e_reg: 1.0}
    gap_scan: {shape: {ranks: 17, bases: 3N/4, copies: N/4}, e_reg: [1, 2, 4]}
    cost: {b_coeff: 11, b_rot: 15}
    dmrg: {enabled: true, bond_dimension: 1000}
    grid:
      - {ranks: [68, 85, 106, 128], bases: N, copies: 1}
      - {ranks: [12, 15, 21, 30], bases: N/2, copies: N/4}
      - {ranks: [11, 14, 20, 28], bases: 3N/4, copies: N/4}
      - {ranks: [10, 13, 18, 26], bases: N, copies: N/4}
      - {ranks: [11, 14, 20, 28], bases: N/2, copies: N/2}
      - {ranks: [9, 11, 15, 22], bases: 3N/4, copies: N/2}
      - {ranks: [10, 12, 17, 24], bases: N, copies: N/2}
      - {ranks: 1, bases: [64, 80, 100, 120], copies: B}
  fe4s4:
    reference_two_s: 16
    ground_energy: -327.21257
    fit: {eps_reg: 0.01, lambda_reg: 20, e_reg: 1.87}
    gap_scan: {shape: {ranks: 16, bases: 3N/4, copies: N/4}, e_reg: [1.87, 2.8, 3.74]}
    cost: {b_coeff: 13, b_rot: 17}
    dmrg: {enabled: true, bond_dimension: 600}
    grid:
      - {ranks: [84, 105, 131, 158], bases: N, copies: 1}
      - {ranks: [18, 23, 32, 46], bases: N/2, copies: N/4}
      - {ranks: [14, 17, 34, 49], bases: 3N/4, copies: N/4}
      - {ranks: [12, 15, 21, 30], bases: N, copies: N/4}
      - {ranks: [7, 9, 13, 18], bases: N/2, copies: N/2}
      - {ranks: [10, 12, 17, 24], bases: 3N/4, copies: N/2}
      - {ranks: [10, 12, 17, 24], bases: N, copies: N/2}
      - {ranks: 1, bases: [140, 175, 219, 262], copies: B}
  femoco54:
    reference_two_s: 0
    ground_energy: -269.06020
    fit: {eps_reg: 0.01, lambda_reg: 50, e_reg: 3.46}
    gap_scan: {shape: {ranks: 7, bases: 3N/4, copies: N/4}, e_reg: [3.46, 4.5, 5.536]}
    cost: {b_coeff: 9, b_rot: 16}
    dmrg: {enabled: true, bond_dimension: 500}
    grid:
      - {ranks: [152, 190, 238, 285], bases: N, copies: 1}
      - {ranks: [8, 10, 14, 20], bases: N/2, copies: N/4}
      - {ranks: [7, 10, 17, 24], bases: 3N/4, copies: N/4}
      - {ranks: [10, 13, 18, 26], bases: N, copies: N/4}
      - {ranks: [8, 10, 14, 20], bases: N/2, copies: N/2}
      - {ranks: [6, 8, 11, 16], bases: 3N/4, copies: N/2}
      - {ranks: [5, 6, 8, 12], bases: N, copies: N/2}
      - {ranks: 1, bases: [160, 200, 250, 300], copies: B}
  femoco76:
    reference_two_s: 35
    ground_energy: -1119.05933
    fit: {eps_reg: 0.01, lambda_reg: 100, e_reg: 4}
    gap_scan: {shape: {ranks: 15, bases: 3N/4, copies: N/4}, e_reg: [4, 6, 8]}
    cost: {b_coeff: 9, b_rot: 15}
    dmrg: {enabled: true, bond_dimension: 500}
    grid:
      - {ranks: [104, 130, 162, 195], bases: N, copies: 1}
      - {ranks: [22, 27, 38, 54], bases: N/2, copies: N/4}
      - {ranks: [12, 15, 21, 30], bases: 3N/4, copies: N/4}
      - {ranks: [14, 18, 25, 36], bases: N, copies: N/4}
      - {ranks: [13, 16, 22, 32], bases: N/2, copies: N/2}
      - {ranks: [14, 18, 25, 36], bases: 3N/4, copies: N/2}
      - {ranks: [6, 7, 10, 14], bases: N, copies: N/2}
      - {ranks: 1, bases: [176, 220, 275, 330], copies: B}
  cpd1x:
    reference_two_s: 5
    ground_energy: -419.84903
    fit: {eps_reg: 0.01, lambda_reg: 50, e_reg: 4.7}
    gap_scan: {shape: {ranks: 6, bases: 3N/4, copies: N/4}, e_reg: [4.7, 5.9, 7.05]}
    cost: {b_coeff: 10, b_rot: 15}
    dmrg: {enabled: true, bond_dimension: 500}
    grid:
      - {ranks: [160, 200, 250, 300], bases: N, copies: 1}
      - {ranks: [7, 9, 13, 18], bases: N/2, copies: N/4}
      - {ranks: [6, 8, 12, 18], bases: 3N/4, copies: N/4}
      - {ranks: [4, 5, 7, 10], bases: N, copies: N/4}
      - {ranks: [6, 8, 11, 16], bases: N/2, copies: N/2}
      - {ranks: [5, 6, 8, 12], bases: 3N/4, copies: N/2}
      - {ranks: [3, 4, 6, 8], bases: N, copies: N/2}
      - {ranks: 1, bases: [96, 120, 150, 180], copies: B}
  xviii56:
    reference_two_s: 0
    ground_energy: -295.24441
    fit: {eps_reg: 0.01, lambda_reg: 50, e_reg: 1.695}
    gap_scan: {shape: {ranks: 9, bases: 3N/4, copies: N/4}, e_reg: [1, 2, 4]}
    cost: {b_coeff: 7, b_rot: 12}
    dmrg: {enabled: true, bond_dimension: 500}
    grid:
      - {ranks: [88, 110, 138, 165], bases: N, copies: 1}
      - {ranks: [6, 8, 11, 16], bases: N/2, copies: N/4}
      - {ranks: [5, 6, 8, 12], bases: 3N/4, copies: N/4}
      - {ranks: [4, 5, 7, 10], bases: N, copies: N/4}
      - {ranks: [4, 5, 7, 10], bases: N/2, copies: N/2}
      - {ranks: [4, 5, 7, 10], bases: 3N/4, copies: N/2}
      - {ranks: [3, 4, 6, 8], bases: N, copies: N/2}
      - {ranks: 1, bases: [96, 120, 150, 180], copies: B}
  xviii100:
    reference_two_s: 0
    ground_energy: -632.32045
    fit: {eps_reg: 0.01, lambda_reg: 50, e_reg: 2.813}
    gap_scan: {shape: {ranks: 8, bases: 3N/4, copies: N/4}, e_reg: [2, 4, 8]}
    cost: {b_coeff: 8, b_rot: 16}
    dmrg: {enabled: true, bond_dimension: 500}
    grid:
      - {ranks: [200, 250, 312, 375], bases: N, copies: 1}
      - {ranks: [10, 12, 17, 24], bases: N/2, copies: N/4}
      - {ranks: [7, 9, 13, 18], bases: 3N/4, copies: N/4}
      - {ranks: [6, 8, 11, 16], bases: N, copies: N/4}
      - {ranks: [6, 8, 11, 16], bases: N/2, copies: N/2}
      - {ranks: [5, 6, 8, 12], bases: 3N/4, copies: N/2}
      - {ranks: [4, 5, 7, 10], bases: N, copies: N/2}
      - {ranks: 1, bases: [240, 300, 375, 450], copies: B}
  xviii150:
    reference_two_s: 0
    ground_energy: -1350.65168
    fit: {eps_reg: 0.01, lambda_reg: 200, e_reg: 4.919}
    gap_scan: {shape: {ranks: 9, bases: 3N/4, copies: N/4}, e_reg: [4, 8, 16]}
    cost: {b_coeff: 9, b_rot: 16}
    dmrg: {enabled: false}
    grid:
      - {ranks: [300, 375, 469, 562], bases: N, copies: 1}
      - {ranks: [10, 12, 17, 24], bases: N/2, copies: N/4}
      - {ranks: [7, 9, 13, 18], bases: 3N/4, copies: N/4}
      - {ranks: [6, 8, 11, 16], bases: N, copies: N/4}
      - {ranks: [6, 8, 11, 16], bases: N/2, copies: N/2}
      - {ranks: [5, 6, 8, 12], bases: 3N/4, copies: N/2}
      - {ranks: [4, 5, 7, 10], bases: N, copies: N/2}
      - {ranks: 1, bases: [360, 450, 562, 675], copies: B}

# cluster:
#   account: my-account
#   cpu_partition: cpu
#   gpu_partition: gpu
