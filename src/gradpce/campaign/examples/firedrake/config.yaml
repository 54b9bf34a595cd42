name: plate # results go to results/plate/
surrogates:
  temperature:
    model:
      kind: firedrake
      name: plate
      mesh: plate.py:plate
      function: plate.py:chip_temperature
      inputs: inputs.yaml
    meshes: [32] # what the mesh function gets
    nu: 3 # the cost of a run with its gradient, in runs without
    target_error: 0.01 # the error wanted, over the output's standard deviation
    max_budget: 150 # the most to spend, in runs without a gradient
