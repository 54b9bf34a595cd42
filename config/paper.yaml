# The whole of Peng, Hampton and Doostan (2016), at full size. README.md here explains each key.
name: paper
seed: 2016
theory: {draws: 200}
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
      0: [225, 250, 275, 300, 325, 350, 375, 400]
      20: [48, 54, 60, 66, 72, 78, 84, 96]
      100: [20, 22, 24, 26, 28, 30, 32, 36]
    replications: 100
    batch: 10
    figures: [recovery_sparsity_50, recovery_noise, headline]

  sparsity_150:
    <<: *case_1
    model: {kind: manufactured, dimension: 25, degree: 3, sparsity: 150}
    budgets:
      0: [525, 560, 590, 620, 650, 680, 720, 780]
      20: [114, 120, 126, 132, 138, 144, 150, 162]
      100: [44, 48, 50, 52, 54, 56, 58, 62]
    batch: 5
    figures: [recovery_sparsity_150]

  # The paper's noise of 1e-5, read as a variance and as a standard deviation.
  noisy_gradients: &noisy
    <<: *case_1
    delta: cv
    noise: {std: [0.0031623, 0.00001], applies_to: gradients}
    enhancements: [20, 100]
    budgets:
      20: [66, 72, 78, 84, 90, 96, 102, 114]
      100: [28, 30, 32, 34, 36, 38, 42, 48]
    batch: 5
    figures: [recovery_noise, recovery_noise_errors]

  noisy_both:
    <<: *noisy
    noise: {std: [0.0031623, 0.00001], applies_to: both}
    enhancements: [0, 20, 100]
    budgets:
      0: [300, 325, 350, 375, 400, 425, 450, 500]
      20: [66, 72, 78, 84, 90, 96, 102, 114]
      100: [28, 30, 32, 34, 36, 38, 42, 48]

  # Case II. The three experiments share their points, their solves and their reference.
  elliptic_fine: &case_2
    group: case_2
    model: {kind: elliptic}
    meshes: [256x256]
    reference: {mesh: 256x256, samples: 10000}
    validation: 1000
    nu: 2
    methods: [l1, auto]
    degree: 3
    max_terms: 2500
    enhancements: [0, 100]
    budgets: [10, 20, 40, 80, 160]
    replications: 100
    batch: 5
    solve_batch: 25
    figures: [elliptic_errors, elliptic_coefficients, elliptic_meshes, elliptic_auto, headline]

  elliptic_coarse:
    <<: *case_2
    meshes: [16x16]
    methods: [l1]
    figures: [elliptic_meshes]

  gradient_error:
    <<: *case_2
    methods: [l1]
    noise: {std: [0, 0.01, 0.03, 0.1, 0.3, 1, 3], applies_to: gradients}
    figures: [gradient_error]

  # Case III.
  channel: &case_3
    group: case_3
    model: {kind: channel}
    meshes: [120x5]
    reference: {mesh: 120x5, samples: 10000}
    validation: 1000
    nu: 4/3
    methods: [l1, auto]
    degree: 3
    enhancements: [0, 20, 100]
    budgets: [10, 20, 40, 80, 160]
    replications: 100
    batch: 5
    solve_batch: 25
    figures: [channel_schematic, channel_velocity, channel_errors, channel_auto, headline]

  # Beyond the paper: the default method on the fine mesh alone, and with half of the budget spent on
  # a coarse one. `cost` is a coarse run's CPU time over a fine one's.
  elliptic_one_mesh: &elliptic_one_mesh
    <<: *case_2
    group: two_meshes
    methods: [auto]
    enhancements: [100]
    budgets: [20, 40, 60]
    replications: 10
    figures: [two_meshes]

  elliptic_two_meshes:
    <<: *elliptic_one_mesh
    coarse: {mesh: 16x16, cost: 1/11, runs: 11}

  channel_one_mesh: &channel_one_mesh
    <<: *case_3
    group: two_meshes
    methods: [auto]
    enhancements: [100]
    budgets: [14, 27, 40]
    replications: 10
    figures: [two_meshes]

  channel_two_meshes:
    <<: *channel_one_mesh
    coarse: {mesh: 40x2, cost: 1/3, runs: 3}
