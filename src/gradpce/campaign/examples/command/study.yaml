name: cantilever # results go to results/cantilever/
seed: 1
experiments:
  deflection:
    model:
      kind: command
      name: cantilever
      command: [python3, simulate.py] # the two file names are added
      output: deflection
      inputs: inputs.yaml
      timeout: 60 # seconds for one run
    nu: 2 # the cost of a run with its gradient, in runs without
    enhancements: [0, 100] # the percentage of runs that have a gradient
    budgets: [12, 24, 48] # the cost of one surrogate, in runs without a gradient
    replications: 3 # independent surrogates for each budget and percentage
    validation: 40 # further runs, on which the surrogates are scored
    target_error: 0.05 # the error wanted, over the output's standard deviation
