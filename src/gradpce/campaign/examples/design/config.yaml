name: beam # results go to results/beam/
surrogates:
  beam:
    model: {kind: function, name: beam, function: "model.py:beam", inputs: inputs.yaml}
    nu: 2 # the cost of a run with its gradient, in runs without; leave it out if there is none
    optimize: {minimize: mass, max_probability: 0.001} # or maximize
    fails: ["stress > 2.5e8"] # the system fails if any one of these holds
    max_budget: 100 # the most to spend, in runs without a gradient
