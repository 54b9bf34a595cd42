name: cantilever # results go to results/cantilever/
experiments:
  stress:
    model:
      kind: umbridge
      name: cantilever
      url: http://127.0.0.1:4242 # start it first: python server.py
      version: "1" # change it whenever the server's results change
      inputs: inputs.yaml
      timeout: 60 # seconds for one run
    nu: 2 # the cost of a run with its gradient, in runs without
    enhancements: [0, 100] # the percentage of runs that have a gradient
    budgets: [18, 36] # the cost of one surrogate, in runs without a gradient
    replications: 2 # independent surrogates for each budget and percentage
    validation: 20 # further runs, on which the surrogates are scored
