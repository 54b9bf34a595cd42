name: cantilever # results go to results/cantilever/
surrogates:
  deflection:
    model: {kind: function, name: cantilever, function: "model.py:deflection", inputs: inputs.yaml}
    nu: 2 # the cost of a run with its gradient, in runs without; leave it out if there is none
    fails: ["deflection > 0.06"] # the system fails if any one of these holds
    tolerance: 0.2 # stop when the 95% interval is within this share of the probability
    max_budget: 100 # the most to spend, in runs without a gradient
