# The paper's two PDEs and a user's problem on two ranks, as small as they go.
name: cluster
seed: 7
experiments:
  elliptic: &small
    model: {kind: elliptic, dimension: 4}
    meshes: [8x8]
    reference: {mesh: 8x8, samples: 30}
    validation: 10
    nu: 2
    methods: [l1]
    degree: 2
    enhancements: [0, 100]
    budgets: [12]
    replications: 2
  channel:
    <<: *small
    model: {kind: channel, dimension: 4}
    meshes: [20x2]
    reference: {mesh: 20x2, samples: 30}
  bar:
    model: &bar
      kind: firedrake
      name: bar
      mesh: bar.py:square
      function: bar.py:heat
      mpi_ranks: 2
      mem_mb: 1600
      timeout: 300
      inputs:
        k: {distribution: uniform, low: 1, high: 2}
        edge: {distribution: uniform, low: 0, high: 1}
        length: {distribution: uniform, low: 1, high: 2}
    validation: 4
    nu: 2
    methods: [l1]
    degree: 2
    enhancements: [100]
    budgets: [12]
    replications: 1
surrogates:
  heat: {model: *bar, nu: 2, max_budget: 20, batch: 20}
