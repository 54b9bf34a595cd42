name: cantilever # results go to results/cantilever/
surrogates:
  deflection:
    model:
      kind: function
      name: cantilever
      function: model.py:deflection
      inputs: inputs.yaml
      timeout: 60 # seconds for one run
    nu: 2 # the cost of a run with its gradient, in runs without; leave it out if there is none
    target_error: 0.01 # the error wanted, over the output's standard deviation
    max_budget: 100 # the most to spend, in runs without a gradient
