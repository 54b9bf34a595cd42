# The quick campaign: the paper's models at its d and p, with few replications and coarse meshes.
# README.md here explains each key.
name: quick
seed: 2016
theory: {draws: 20}
claims: true

experiments:
  # Case I. The transitions lie far apart, so each percentage has its own budgets.
  sparsity_50: &case_1
    group: case_1
    model: {kind: manufactured, dimension: 25, degree: 3, sparsity: 50}
    nu: 2
    methods: [l1]
    degree: 3
    delta: 0
    enhancements: [0, 20, 100]
    budgets:
      0: [250, 300, 350]
      20: [50, 60, 70, 80]
      100: [24, 28, 32]
    replications: 10
    figures: [recovery_sparsity_50, recovery_noise, headline]

  sparsity_150:
    <<: *case_1
    model: {kind: manufactured, dimension: 25, degree: 3, sparsity: 150}
    budgets:
      0: [550, 650, 750]
      20: [115, 130, 150]
      100: [46, 50, 56]
    replications: 5
    figures: [recovery_sparsity_150]

  # The paper's noise of 1e-5, read as a variance and as a standard deviation.
  noisy_gradients: &noisy
    <<: *case_1
    delta: cv
    noise: {std: [0.0031623, 0.00001], applies_to: gradients}
    enhancements: [20, 100]
    budgets:
      20: [66, 102]
      100: [28, 42]
    replications: 5
    figures: [recovery_noise, recovery_noise_errors]

  noisy_both:
    <<: *noisy
    noise: {std: [0.0031623, 0.00001], applies_to: both}
    enhancements: [0, 20, 100]
    budgets:
      0: [300, 450]
      20: [66, 102]
      100: [28, 42]

  # Case II. The three experiments share their points, their solves and their reference.
  elliptic_fine: &case_2
    group: case_2
    model: {kind: elliptic}
    meshes: [64x64]
    reference: {mesh: 64x64, samples: 5000}
    validation: 500
    nu: 2
    methods: [l1, auto]
    degree: 3
    max_terms: 2500
    enhancements: [0, 100]
    budgets: [20, 40, 80, 160]
    replications: 5
    solve_batch: 100
    figures: [elliptic_errors, elliptic_coefficients, elliptic_meshes, elliptic_auto, headline]

  elliptic_coarse:
    <<: *case_2
    meshes: [16x16]
    methods: [l1]
    figures: [elliptic_meshes]

  gradient_error:
    <<: *case_2
    methods: [l1]
    noise: {std: [0, 0.1, 1, 3], applies_to: gradients}
    budgets: [40]
    figures: [gradient_error]

  # Case III.
  channel:
    group: case_3
    model: {kind: channel}
    meshes: [40x2]
    reference: {mesh: 40x2, samples: 4000}
    validation: 500
    nu: 4/3
    methods: [l1]
    degree: 3
    enhancements: [0, 20, 100]
    budgets: [20, 40, 80, 160]
    replications: 5
    solve_batch: 100
    figures: [channel_schematic, channel_velocity, channel_errors, headline]

  # Beyond the paper: the fine mesh alone, and with half of the budget spent on a coarse one. `cost`
  # is as for the whole paper's meshes.
  elliptic_one_mesh: &elliptic_one_mesh
    <<: *case_2
    group: two_meshes
    methods: [auto]
    enhancements: [100]
    budgets: [20]
    figures: [two_meshes]

  elliptic_two_meshes:
    <<: *elliptic_one_mesh
    coarse: {mesh: 16x16, cost: 1/11, runs: 11}

  # Both PDEs again, by Firedrake's own solvers and adjoint. The table `solvers` compares the two.
  elliptic_firedrake: &plain
    group: case_2
    model: {kind: elliptic, solver: firedrake}
    meshes: [16x16]
    reference: {mesh: 16x16, samples: 30, gradients: true}
    validation: 10
    nu: 2
    methods: [l1]
    degree: 2
    budgets: [20]
    replications: 2
    figures: []

  channel_firedrake:
    <<: *plain
    group: case_3
    model: {kind: channel, solver: firedrake}
    meshes: [40x2]
    reference: {mesh: 40x2, samples: 30, gradients: true}
