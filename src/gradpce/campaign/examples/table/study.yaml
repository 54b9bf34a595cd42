name: cantilever # results go to results/cantilever/
seed: 1
experiments:
  deflection:
    model:
      kind: table
      name: cantilever
      path: runs.csv # each surrogate is scored on the rows that it did not see
      output: deflection
      inputs: inputs.yaml
    nu: 2 # the cost of a run with its gradient, in runs without
    enhancements: [0, 100] # the percentage of runs that have a gradient
    budgets: [12, 24, 48] # the cost of one surrogate, in runs without a gradient
    replications: 5 # independent surrogates for each budget and percentage
    target_error: 0.05 # the error wanted, over the output's standard deviation
