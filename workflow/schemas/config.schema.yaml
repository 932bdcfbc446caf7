# Written by `make schema` from src/dfthc/campaign/config/.
$defs:
  BaselinesConfig:
    additionalProperties: false
    description: 'Two earlier methods to compare with: double factorization and tensor hypercontraction (THC).'
    properties:
      b_coeff:
        default: 10
        description: The bits of a weight in their circuits.
        maximum: 30
        minimum: 2
        title: B Coeff
        type: integer
      b_rot:
        default: 16
        description: The bits of a rotation angle in their circuits.
        maximum: 30
        minimum: 2
        title: B Rot
        type: integer
      enabled:
        default: true
        description: Whether to price them.
        title: Enabled
        type: boolean
      thc_factors:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: A file of THC factors, as OpenFermion saves them.
        title: Thc Factors
    title: BaselinesConfig
    type: object
  BitScanConfig:
    additionalProperties: false
    description: The bit scan rounds each chosen fit at random to several bit widths, and measures the error that this adds.
    properties:
      b_coeff:
        anyOf:
        - items:
            maximum: 30
            minimum: 2
            type: integer
          maxItems: 30
          type: array
        - type: 'null'
        default: null
        description: The bit widths of a weight to scan; by default three, around the width where the error starts to matter.
        title: B Coeff
      b_rot:
        anyOf:
        - items:
            maximum: 30
            minimum: 2
            type: integer
          maxItems: 30
          type: array
        - type: 'null'
        default: null
        description: The same for a rotation angle.
        title: B Rot
      enabled:
        default: true
        description: Whether to scan. Without the scan, a fit is priced at the bit widths in `cost`.
        title: Enabled
        type: boolean
      estimate:
        default: true
        description: Measure each rounding by the quick estimate. The paper runs CCSD(T) on each, which takes eight times
          as long.
        title: Estimate
        type: boolean
      one_body:
        default: true
        description: Round the one-body vectors and each square's share of Λ too. The paper takes them as exact.
        title: One Body
        type: boolean
      samples:
        default: 8
        description: The number of random roundings at each width.
        maximum: 10000
        minimum: 2
        title: Samples
        type: integer
    title: BitScanConfig
    type: object
  ClusterConfig:
    additionalProperties: false
    description: SLURM's names. What is left out takes the cluster's default.
    properties:
      account:
        anyOf:
        - pattern: ^[A-Za-z0-9_][A-Za-z0-9_.,+@-]*$
          type: string
        - type: 'null'
        default: null
        description: The account to charge.
        title: Account
      cpu_partition:
        anyOf:
        - pattern: ^[A-Za-z0-9_][A-Za-z0-9_.,+@-]*$
          type: string
        - type: 'null'
        default: null
        description: For CCSD(T), DMRG and bounds, and for fits without a GPU.
        title: Cpu Partition
      gpu_model:
        anyOf:
        - pattern: ^[A-Za-z0-9_.]+$
          type: string
        - type: 'null'
        default: null
        description: As SLURM's GRES names it. Snakemake's plugin takes no hyphen.
        title: Gpu Model
      gpu_partition:
        anyOf:
        - pattern: ^[A-Za-z0-9_][A-Za-z0-9_.,+@-]*$
          type: string
        - type: 'null'
        default: null
        description: For fits.
        title: Gpu Partition
      max_hours:
        default: 48.0
        description: The longest time to ask for. A job that runs out of it goes on from its checkpoint when retried.
        exclusiveMinimum: 0
        title: Max Hours
        type: number
    title: ClusterConfig
    type: object
  ComputeConfig:
    additionalProperties: false
    description: What a job asks for. None of it changes which fits are made.
    properties:
      batch_size:
        anyOf:
        - maximum: 10000
          minimum: 1
          type: integer
        - type: 'null'
        default: null
        description: Restarts that a fit advances together; by default 1 on a CPU, and as many as a GPU's memory holds, up
          to 64.
        title: Batch Size
      checkpoint_seconds:
        default: 60
        description: Time between a long fit's checkpoints.
        maximum: 1000000000
        minimum: 1
        title: Checkpoint Seconds
        type: integer
      device:
        anyOf:
        - enum:
          - cpu
          - cuda
          type: string
        - type: 'null'
        default: null
        description: Where fits run; by default `cuda` if `cluster` names a GPU partition or model, else `cpu`.
        title: Device
      download:
        default: true
        description: Whether a missing file of integrals may be downloaded.
        title: Download
        type: boolean
      fit_threads:
        anyOf:
        - maximum: 1024
          minimum: 1
          type: integer
        - type: 'null'
        default: null
        description: Threads of a fit on the CPU; by default 1 for up to 60 orbitals, and 4 beyond.
        title: Fit Threads
      seeds_per_job:
        anyOf:
        - maximum: 10000
          minimum: 1
          type: integer
        - type: 'null'
        default: null
        description: By default up to 64, and fewer where a job would take over 8 hours.
        title: Seeds Per Job
      validation_threads:
        anyOf:
        - maximum: 1024
          minimum: 1
          type: integer
        - type: 'null'
        default: null
        description: Threads of CCSD(T) and DMRG; by default 1 for up to 60 orbitals, and 8 beyond.
        title: Validation Threads
    title: ComputeConfig
    type: object
  CostConfig:
    additionalProperties: false
    description: The price of a chosen fit.
    properties:
      b_coeff:
        default: 11
        description: 'Bits of a weight: to rank shapes, and to price them where there is no bit scan.'
        maximum: 30
        minimum: 2
        title: B Coeff
        type: integer
      b_rot:
        default: 16
        description: The same for a Givens angle.
        maximum: 30
        minimum: 2
        title: B Rot
        type: integer
      confidence:
        default: 0.95
        description: The probability that the lowest result of all runs is within what the fit leaves of the error budget.
        maximum: 0.999999
        minimum: 0.5
        title: Confidence
        type: number
      cycle_seconds:
        default: 1.0e-06
        description: The time of one round of error correction.
        exclusiveMinimum: 0
        title: Cycle Seconds
        type: number
      hardware:
        default: distillation
        description: The machine behind physical qubits and hours. `cultivation` and `yoked` need the extra `hardware`.
        enum:
        - distillation
        - cultivation
        - yoked
        title: Hardware
        type: string
      max_qubits:
        anyOf:
        - maximum: 1000000000
          minimum: 1
          type: integer
        - type: 'null'
        default: null
        description: The most logical qubits of a step and of preparing the state. The model `compiled` spends Toffolis to
          meet it.
        title: Max Qubits
      minimize:
        default: toffolis
        description: 'What a fit and its circuit are chosen by: `toffolis`, or `volume`, which is Toffolis × logical qubits.'
        enum:
        - toffolis
        - volume
        title: Minimize
        type: string
      model:
        default: compiled
        description: How a step's Toffolis and qubits are counted (docs/costs.md).
        enum:
        - compiled
        - arxiv
        - journal
        title: Model
        type: string
      overlap:
        anyOf:
        - maximum: 1
          minimum: 1.0e-06
          type: number
        - type: 'null'
        default: null
        description: The squared overlap of your own initial state with the ground state; by default it is from DMRG or CCSD.
        title: Overlap
      physical_error_rate:
        default: 0.001
        description: Of the surface code's physical gates.
        exclusiveMaximum: 0.01
        exclusiveMinimum: 0
        title: Physical Error Rate
        type: number
      reaction_seconds:
        default: 1.0e-05
        description: The decoder's delay, which no Toffoli can beat.
        minimum: 0
        title: Reaction Seconds
        type: number
      sigma_pea:
        default: 0.001
        description: The standard deviation of phase estimation's result, under `best` and `refit`.
        exclusiveMinimum: 0
        title: Sigma Pea
        type: number
      sigma_pea_robust:
        default: 0.0014
        description: The same under `robust` and `robust_refit`.
        exclusiveMinimum: 0
        title: Sigma Pea Robust
        type: number
      sigma_trunc:
        default: 0.00083
        description: The largest error that rounding to the bit widths may add, under `best`.
        exclusiveMinimum: 0
        title: Sigma Trunc
        type: number
      sigma_trunc_robust:
        default: 0.000331
        description: The same under `robust`.
        exclusiveMinimum: 0
        title: Sigma Trunc Robust
        type: number
      state_toffolis:
        anyOf:
        - maximum: 1000000000000000
          minimum: 0
          type: integer
        - type: 'null'
        default: null
        description: 'With `overlap`: the Toffolis of preparing that state once. By default they are not counted.'
        title: State Toffolis
    title: CostConfig
    type: object
  DmrgConfig:
    additionalProperties: false
    description: Spin-adapted DMRG of the target state, which is the state whose energy phase estimation measures.
    properties:
      bond_dimension:
        anyOf:
        - maximum: 20000
          minimum: 1
          type: integer
        - type: 'null'
        default: null
        description: The bond dimension M. By default it follows from N (docs/validation.md).
        title: Bond Dimension
      enabled:
        anyOf:
        - type: boolean
        - type: 'null'
        default: null
        description: 'Whether to run DMRG. By default it runs for up to 40 orbitals, and beyond that where CCSD(T) cannot
          check the

          target.'
        title: Enabled
      rules:
        anyOf:
        - items:
            enum:
            - recommended
            - best
            - robust
            - refit
            - robust_refit
            type: string
          type: array
        - type: 'null'
        default: null
        description: The selection rules whose chosen fits get a DMRG run of their own; by default all.
        title: Rules
    title: DmrgConfig
    type: object
  Family:
    additionalProperties: false
    description: 'Shapes to fit: every combination of the sizes, each a number or written relative to the N orbitals.'
    properties:
      b_coeff:
        anyOf:
        - maximum: 30
          minimum: 2
          type: integer
        - type: 'null'
        default: null
        description: Bits of a weight. With `b_rot`, the factors are rounded to these widths inside the fit, by the loss `cost`.
        title: B Coeff
      b_rot:
        anyOf:
        - maximum: 30
          minimum: 2
          type: integer
        - type: 'null'
        default: null
        description: Bits of a rotation angle; see `b_coeff`.
        title: B Rot
      bases:
        description: B, the number of vectors in each set.
        items:
          type:
          - integer
          - string
        title: Bases
        type:
        - integer
        - string
        - array
      copies:
        description: C, the number of squares built on each set. `B` makes it equal to B, as in tensor hypercontraction.
        items:
          type:
          - integer
          - string
        title: Copies
        type:
        - integer
        - string
        - array
      fit:
        anyOf:
        - $ref: '#/$defs/FitConfig'
        - type: 'null'
        default: null
        description: Keys here replace those of the molecule's `fit`.
      mean_b_rot:
        anyOf:
        - maximum: 28
          minimum: 4
          type: number
        - type: 'null'
        default: null
        description: 'In place of `b_rot`: the angles form a tree, each node with its own width, and this is their mean width.'
        title: Mean B Rot
      ranks:
        description: 'R, the rank: the number of sets of vectors in the space of the orbitals.'
        items:
          type:
          - integer
          - string
        title: Ranks
        type:
        - integer
        - string
        - array
      seeds:
        anyOf:
        - maximum: 10000
          minimum: 1
          type: integer
        - items:
            maximum: 1000000000
            minimum: 0
            type: integer
          maxItems: 10000
          minItems: 1
          type: array
        - type: 'null'
        default: null
        description: The restarts of these shapes, in place of the molecule's `seeds`.
        title: Seeds
    required:
    - ranks
    - bases
    - copies
    title: Family
    type: object
  FitConfig:
    additionalProperties: false
    description: The loss and the optimizer. Energies are in hartree; a weight left out follows from the integrals.
    properties:
      e_gs:
        anyOf:
        - type: number
        - type: 'null'
        default: null
        description: The energy that the loss takes the gap from, core energy included.
        title: E Gs
      e_reg:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: The gap is penalized only above this value; by default it follows from the spin-free lower bounds.
        title: E Reg
      energy_weight:
        anyOf:
        - minimum: 0
          type: number
        - type: 'null'
        default: null
        description: In the loss `cost`, the weight of the errors in their energy differences; by default `probe_weight`.
        title: Energy Weight
      eps_reg:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: The error that one unit of the other terms is worth; by default 0.01, or 0.06 for the loss `cost`.
        title: Eps Reg
      lambda_reg:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: The scale of Λ in the paper's loss.
        title: Lambda Reg
      loss:
        default: paper
        description: The loss `paper` penalizes Λ and the gap separately. `cost` penalizes λ_eff itself, and guards against
          a bias.
        enum:
        - paper
        - cost
        title: Loss
        type: string
      optimizer:
        default: soap
        description: '`soap` is a preconditioned optimizer, and `adam` is the paper''s recipe.'
        enum:
        - soap
        - adam
        title: Optimizer
        type: string
      precision:
        default: float32
        description: The precision of the optimizer's steps. Reported figures are always recomputed in 64 bits.
        enum:
        - float32
        - float64
        title: Precision
        type: string
      probe_weight:
        default: 3.0
        description: In the loss `cost`, the weight of the errors in the probe determinants' Fock matrices.
        minimum: 0
        title: Probe Weight
        type: number
      rounding_steps:
        default: 3000
        description: Further steps for a grid entry with `b_rot` and `b_coeff`.
        maximum: 1000000000
        minimum: 1
        title: Rounding Steps
        type: integer
      steps:
        anyOf:
        - maximum: 1000000000
          minimum: 1
          type: integer
        - type: 'null'
        default: null
        description: Steps of one restart; by default 3500, or 100000 for `adam`.
        title: Steps
    title: FitConfig
    type: object
  GapScanConfig:
    additionalProperties: false
    description: The gap scan fits one shape at several values of `fit.e_reg`, to estimate the smallest gap that a fit reaches.
    properties:
      e_reg:
        anyOf:
        - items:
            exclusiveMinimum: 0
            type: number
          maxItems: 100
          type: array
        - type: 'null'
        default: null
        description: The values to scan; by default 0.7, 1 and 1.5 times the value that the other fits use.
        title: E Reg
      enabled:
        default: false
        description: Whether to scan.
        title: Enabled
        type: boolean
      seeds:
        anyOf:
        - maximum: 10000
          minimum: 1
          type: integer
        - items:
            maximum: 1000000000
            minimum: 0
            type: integer
          maxItems: 10000
          minItems: 1
          type: array
        default: 3
        description: The number of restarts at each value, or a list of their seeds.
        title: Seeds
      shape:
        anyOf:
        - $ref: '#/$defs/Family'
        - type: 'null'
        default: null
        description: The shape to fit; by default (12, 3N/4, N/2), with B = N below 8 orbitals.
    title: GapScanConfig
    type: object
  MoleculeConfig:
    additionalProperties: false
    description: 'A molecule: one of `integrals`, `geometry`, `xyz` and `source`, and its own settings.'
    properties:
      avas:
        anyOf:
        - items:
            type: string
          minLength: 1
          type: array
        - type: 'null'
        default: null
        description: Choose the active orbitals by their overlap with these atomic orbitals, as in `[Fe 3d, S 3p]`.
        title: Avas
      avas_threshold:
        default: 0.2
        description: The least weight on the atomic orbitals of `avas` that makes an orbital active.
        exclusiveMaximum: 1
        exclusiveMinimum: 0
        title: Avas Threshold
        type: number
      baselines:
        $ref: '#/$defs/BaselinesConfig'
        default:
          b_coeff: 10
          b_rot: 16
          enabled: true
          thc_factors: null
      basis:
        anyOf:
        - type: string
        - additionalProperties:
            type: string
          type: object
        - type: 'null'
        default: null
        description: 'For a geometry: a basis that PySCF knows, or one for each element, as in `{Fe: def2-tzvp, default: def2-svp}`.'
        title: Basis
      bit_scan:
        $ref: '#/$defs/BitScanConfig'
        default:
          b_coeff: null
          b_rot: null
          enabled: true
          estimate: true
          one_body: true
          samples: 8
      charge:
        anyOf:
        - type: integer
        - type: 'null'
        default: null
        description: The total charge of a geometry; by default what line 2 of its XYZ file declares, or 0.
        title: Charge
      compute:
        $ref: '#/$defs/ComputeConfig'
        default:
          batch_size: null
          checkpoint_seconds: 60
          device: null
          download: true
          fit_threads: null
          seeds_per_job: null
          validation_threads: null
      cost:
        $ref: '#/$defs/CostConfig'
        default:
          b_coeff: 11
          b_rot: 16
          confidence: 0.95
          cycle_seconds: 1.0e-06
          hardware: distillation
          max_qubits: null
          minimize: toffolis
          model: compiled
          overlap: null
          physical_error_rate: 0.001
          reaction_seconds: 1.0e-05
          sigma_pea: 0.001
          sigma_pea_robust: 0.0014
          sigma_trunc: 0.00083
          sigma_trunc_robust: 0.000331
          state_toffolis: null
      density_fitting:
        default: false
        description: Whether to fit a geometry's two-body integrals in an auxiliary basis, which makes a large basis affordable.
        title: Density Fitting
        type: boolean
      dmrg:
        $ref: '#/$defs/DmrgConfig'
        default:
          bond_dimension: null
          enabled: null
          rules: null
      ecp:
        anyOf:
        - type: string
        - additionalProperties:
            type: string
          type: object
        - type: 'null'
        default: null
        description: Effective core potentials, named as `basis` is. By default a valence basis gets the one that it was made
          for.
        title: Ecp
      electrons:
        anyOf:
        - maximum: 1000000000
          minimum: 1
          type: integer
        - type: 'null'
        default: null
        description: The number of active electrons; by default those of the file, or all of a geometry's.
        title: Electrons
      fit:
        $ref: '#/$defs/FitConfig'
        default:
          e_gs: null
          e_reg: null
          energy_weight: null
          eps_reg: null
          lambda_reg: null
          loss: paper
          optimizer: soap
          precision: float32
          probe_weight: 3.0
          rounding_steps: 3000
          steps: null
      gap_scan:
        $ref: '#/$defs/GapScanConfig'
        default:
          e_reg: null
          enabled: false
          seeds: 3
          shape: null
      geometry:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: The atoms and their positions, as in `O 0 0 0; H 0 0.76 0.59; …`.
        title: Geometry
      grid:
        anyOf:
        - items:
            $ref: '#/$defs/Family'
          type: array
        - const: wide
          type: string
        - type: 'null'
        default: null
        description: 'The shapes to fit for the paper''s rules. By default they are two that suit the molecule''s size, and
          none beyond

          64 orbitals. `wide` is five ranks, with one shape like double factorization and one like THC.'
        title: Grid
      ground_energy:
        anyOf:
        - type: number
        - type: 'null'
        default: null
        description: A known variational energy without the core energy, as the loss's default E_gs.
        title: Ground Energy
      integrals:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: A file of integrals; a relative path starts at the campaign folder.
        title: Integrals
      label:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: Its name in tables.
        title: Label
      mp2_natural_orbitals:
        default: false
        description: Whether to take the active orbitals from the natural orbitals of MP2, and not from those of Hartree-Fock.
        title: Mp2 Natural Orbitals
        type: boolean
      orbital_list:
        anyOf:
        - items:
            maximum: 1000000000
            minimum: 1
            type: integer
          minLength: 1
          type: array
        - type: 'null'
        default: null
        description: The active Hartree-Fock orbitals, counted from 1, as in `[9, 12-16]`.
        title: Orbital List
      orbitals:
        anyOf:
        - maximum: 1000000000
          minimum: 1
          type: integer
        - type: 'null'
        default: null
        description: 'N: the number of active orbitals of a geometry (by default all), or the size of a `source`.'
        title: Orbitals
      reference_energy:
        anyOf:
        - type: number
        - type: 'null'
        default: null
        description: Take the Hartree-Fock solution of this energy, core energy included, and not the lowest.
        title: Reference Energy
      reference_two_s:
        anyOf:
        - maximum: 1000000000
          minimum: 0
          type: integer
        - const: declared
          type: string
        - type: 'null'
        default: null
        description: 'Twice the spin of Hartree-Fock and CCSD(T), or `declared` for the file''s. A geometry''s orbitals are
          built at it,

          and it is the default of `two_s`. Without it, the campaign looks for a spin at which CCSD(T) is sound.'
        title: Reference Two S
      search:
        $ref: '#/$defs/SearchConfig'
        default:
          core_hours: null
          goal: recommended
          jobs: null
          rounds: 3
          seed: 0
      seeds:
        anyOf:
        - maximum: 10000
          minimum: 1
          type: integer
        - items:
            maximum: 1000000000
            minimum: 0
            type: integer
          maxItems: 10000
          minItems: 1
          type: array
        default: 8
        description: The number of restarts, which are fits from different random starts, of each shape; or a list of their
          seeds.
        title: Seeds
      selection:
        $ref: '#/$defs/SelectionKeys'
        default:
          eps_chem: 0.0016
          eps_corr: 0.0003
          eps_fro: null
          eps_target: 0.0006
          family_mean: 0.001
          max_failed_share: 0.25
          mean_corr: 0.0003
          metric: eps_corr
          min_restarts: 8
          refit_metric: null
          rules: null
          sigma_corr: 0.0007
      source:
        anyOf:
        - $ref: '#/$defs/Source'
        - type: 'null'
        default: null
      two_s:
        anyOf:
        - maximum: 1000000000
          minimum: 0
          type: integer
        - const: lowest
          type: string
        - type: 'null'
        default: null
        description: Twice the spin of the target state, or `lowest`. By default it is the spin that the file declares.
        title: Two S
      unit:
        anyOf:
        - enum:
          - angstrom
          - bohr
          type: string
        - type: 'null'
        default: null
        description: The unit of a geometry's positions; by default what line 2 of its XYZ file declares, or `angstrom`.
        title: Unit
      validation:
        $ref: '#/$defs/ValidationConfig'
        default:
          exact_one_body: false
      x2c:
        default: false
        description: Whether to include scalar relativity by the exact two-component method.
        title: X2C
        type: boolean
      xyz:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: An XYZ file that holds the geometry.
        title: Xyz
    title: MoleculeConfig
    type: object
  SearchConfig:
    additionalProperties: false
    description: A search over shapes, bit widths and loss weights, with rounding inside the fit.
    properties:
      core_hours:
        anyOf:
        - exclusiveMinimum: 0
          le: 1000000
          type: number
        - type: 'null'
        default: null
        description: Its budget, by the model in docs/search.md. By default it follows from N.
        title: Core Hours
      goal:
        default: recommended
        description: '`recommended` searches for that rule''s circuit. With `none`, only the grid is fitted.'
        enum:
        - recommended
        - none
        title: Goal
        type: string
      jobs:
        anyOf:
        - maximum: 1000
          minimum: 1
          type: integer
        - type: 'null'
        default: null
        description: Jobs that share a round; by default 1 for up to 30 orbitals, and 2 beyond.
        title: Jobs
      rounds:
        default: 3
        description: The rounds that share the budget. Each is planned from the restarts of those before.
        maximum: 20
        minimum: 1
        title: Rounds
        type: integer
      seed:
        default: 0
        description: Another seed draws other restarts.
        maximum: 10000
        minimum: 0
        title: Seed
        type: integer
    title: SearchConfig
    type: object
  SelectionKeys:
    additionalProperties: false
    description: How a fit is chosen among the restarts, each of which is one fit from a random start. Errors are in hartree.
    properties:
      eps_chem:
        default: 0.0016
        description: 'The whole error budget, in hartree or with a unit, as in `1 kcal/mol`. The defaults of the paper''s
          limits on

          errors, here and under `cost`, are for 1.6 mHa, and change in proportion to it.'
        exclusiveMinimum: 0
        title: Eps Chem
        type: number
      eps_corr:
        default: 0.0003
        description: '`best` and `refit`: the largest |ε_corr| of the chosen fit.'
        exclusiveMinimum: 0
        title: Eps Corr
        type: number
      eps_fro:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: The largest Frobenius norm of a chosen fit's error in the two-electron integrals.
        title: Eps Fro
      eps_target:
        default: 0.0006
        description: '`best` and `refit`: the same for the target state''s error, where `metric` selects on it.'
        exclusiveMinimum: 0
        title: Eps Target
        type: number
      family_mean:
        default: 0.001
        description: '`refit`: the largest size of the mean error over a setting''s restarts. It also sets when `best` is
          called

          lucky, and which settings enter the front of Toffolis against qubits.'
        exclusiveMinimum: 0
        title: Family Mean
        type: number
      max_failed_share:
        default: 0.25
        description: The largest share of a setting's restarts that may fail; beyond it, the rest are not a fair sample.
        maximum: 1
        minimum: 0
        title: Max Failed Share
        type: number
      mean_corr:
        default: 0.0003
        description: '`robust` and `robust_refit`: the largest size of the mean error.'
        exclusiveMinimum: 0
        title: Mean Corr
        type: number
      metric:
        default: eps_corr
        description: 'The error on which the paper''s rules select: by CCSD(T), in the DMRG state to first order, or both.'
        enum:
        - eps_corr
        - eps_target
        - both
        title: Metric
        type: string
      min_restarts:
        default: 8
        description: Fewer validated restarts than this are too few to judge a mean or a spread.
        minimum: 2
        title: Min Restarts
        type: integer
      refit_metric:
        anyOf:
        - enum:
          - eps_corr
          - eps_target
          - both
          type: string
        - type: 'null'
        default: null
        description: In place of `metric`, for the rule `refit` alone.
        title: Refit Metric
      rules:
        anyOf:
        - items:
            enum:
            - recommended
            - best
            - robust
            - refit
            - robust_refit
            type: string
          minItems: 1
          type: array
        - type: 'null'
        default: null
        description: 'The selection rules to report. By default `recommended` if the search aims at it, `best` and `robust`
          for fits

          that are not rounded, and `refit` and `robust_refit` for fits rounded inside the fit.'
        title: Rules
      sigma_corr:
        default: 0.0007
        description: '`robust` and `robust_refit`: the largest spread of the error over restarts.'
        exclusiveMinimum: 0
        title: Sigma Corr
        type: number
    title: SelectionKeys
    type: object
  Source:
    additionalProperties: false
    description: Where a file of integrals comes from.
    properties:
      file_name:
        description: The file's name in a data folder.
        title: File Name
        type: string
      git_blob:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: The id that Git gives to what `url` serves, and so to the archive where there is one.
        title: Git Blob
      member:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: The file's path inside the archive or wheel.
        title: Member
      note:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: A sentence that says where to get the file by hand.
        title: Note
      pypi:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: A wheel on PyPI that holds `member`, written as `name==version`.
        title: Pypi
      sha256:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: The SHA-256 checksum of the file, and so of the member where there is one.
        title: Sha256
      url:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: The address of the file itself or, with `member`, of a zip archive that holds it.
        title: Url
    required:
    - file_name
    title: Source
    type: object
  ValidationConfig:
    additionalProperties: false
    description: The check of each fit by CCSD(T).
    properties:
      exact_one_body:
        default: false
        description: Keep the exact one-body integrals, as the paper does, in place of those that the circuit encodes.
        title: Exact One Body
        type: boolean
    title: ValidationConfig
    type: object
additionalProperties: false
description: A campaign's config file.
properties:
  baselines:
    $ref: '#/$defs/BaselinesConfig'
    default:
      b_coeff: 10
      b_rot: 16
      enabled: true
      thc_factors: null
  bit_scan:
    $ref: '#/$defs/BitScanConfig'
    default:
      b_coeff: null
      b_rot: null
      enabled: true
      estimate: true
      one_body: true
      samples: 8
  cluster:
    $ref: '#/$defs/ClusterConfig'
    default:
      account: null
      cpu_partition: null
      gpu_model: null
      gpu_partition: null
      max_hours: 48.0
  compute:
    $ref: '#/$defs/ComputeConfig'
    default:
      batch_size: null
      checkpoint_seconds: 60
      device: null
      download: true
      fit_threads: null
      seeds_per_job: null
      validation_threads: null
  cost:
    $ref: '#/$defs/CostConfig'
    default:
      b_coeff: 11
      b_rot: 16
      confidence: 0.95
      cycle_seconds: 1.0e-06
      hardware: distillation
      max_qubits: null
      minimize: toffolis
      model: compiled
      overlap: null
      physical_error_rate: 0.001
      reaction_seconds: 1.0e-05
      sigma_pea: 0.001
      sigma_pea_robust: 0.0014
      sigma_trunc: 0.00083
      sigma_trunc_robust: 0.000331
      state_toffolis: null
  differences:
    additionalProperties:
      additionalProperties:
        type: number
      type: object
    default: {}
    description: 'Weighted sums of the molecules'' energies, by name, as in `gap: {triplet: 1, singlet: -1}`. Each gets the

      campaign''s own `selection.eps_chem` and `cost.confidence`, which are shared among its states.'
    title: Differences
    type: object
  dmrg:
    $ref: '#/$defs/DmrgConfig'
    default:
      bond_dimension: null
      enabled: null
      rules: null
  fit:
    $ref: '#/$defs/FitConfig'
    default:
      e_gs: null
      e_reg: null
      energy_weight: null
      eps_reg: null
      lambda_reg: null
      loss: paper
      optimizer: soap
      precision: float32
      probe_weight: 3.0
      rounding_steps: 3000
      steps: null
  format_version:
    default: 3
    description: The version of this layout. A file of an earlier version keeps the meaning that it had.
    enum:
    - 1
    - 2
    - 3
    title: Format Version
    type: integer
  gap_scan:
    $ref: '#/$defs/GapScanConfig'
    default:
      e_reg: null
      enabled: false
      seeds: 3
      shape: null
  grid:
    anyOf:
    - items:
        $ref: '#/$defs/Family'
      type: array
    - const: wide
      type: string
    - type: 'null'
    default: null
    description: 'The shapes to fit for the paper''s rules. By default they are two that suit the molecule''s size, and none
      beyond

      64 orbitals. `wide` is five ranks, with one shape like double factorization and one like THC.'
    title: Grid
  import_tables:
    anyOf:
    - type: string
    - type: 'null'
    default: null
    description: A folder with another campaign's Parquet tables, used for molecules that have no fits here.
    title: Import Tables
  molecules:
    additionalProperties:
      anyOf:
      - $ref: '#/$defs/MoleculeConfig'
      - type: 'null'
    default: {}
    description: The molecules, by name. A built-in molecule needs nothing but its name.
    title: Molecules
    type: object
  search:
    $ref: '#/$defs/SearchConfig'
    default:
      core_hours: null
      goal: recommended
      jobs: null
      rounds: 3
      seed: 0
  seeds:
    anyOf:
    - maximum: 10000
      minimum: 1
      type: integer
    - items:
        maximum: 1000000000
        minimum: 0
        type: integer
      maxItems: 10000
      minItems: 1
      type: array
    default: 8
    description: The number of restarts, which are fits from different random starts, of each shape; or a list of their seeds.
    title: Seeds
  selection:
    $ref: '#/$defs/SelectionKeys'
    default:
      eps_chem: 0.0016
      eps_corr: 0.0003
      eps_fro: null
      eps_target: 0.0006
      family_mean: 0.001
      max_failed_share: 0.25
      mean_corr: 0.0003
      metric: eps_corr
      min_restarts: 8
      refit_metric: null
      rules: null
      sigma_corr: 0.0007
  validation:
    $ref: '#/$defs/ValidationConfig'
    default:
      exact_one_body: false
title: CampaignFile
type: object
