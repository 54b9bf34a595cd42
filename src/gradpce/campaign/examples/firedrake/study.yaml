name: plate # results go to results/plate/
experiments:
  temperature:
    model:
      kind: firedrake
      name: plate
      mesh: plate.py:plate
      function: plate.py:chip_temperature
      inputs: inputs.yaml
    meshes: [32] # what the mesh function gets; each entry has its own curves
    nu: 3 # the cost of a run with its gradient, in runs without
    enhancements: [0, 100] # the percentage of runs that have a gradient
    budgets: [18, 36] # the cost of one surrogate, in runs without a gradient
    replications: 2 # independent surrogates for each budget and percentage
    validation: 20 # further runs, on which the surrogates are scored
