name: cantilever # results go to results/cantilever/
surrogates:
  stress:
    model:
      kind: umbridge
      name: cantilever
      url: http://127.0.0.1:4242 # start it first: python server.py
      version: "1" # change it whenever the server's results change
      inputs: inputs.yaml
      timeout: 60 # seconds for one run
    nu: 2 # the cost of a run with its gradient, in runs without
    target_error: 0.01 # the error wanted, over the output's standard deviation
    max_budget: 100 # the most to spend, in runs without a gradient
