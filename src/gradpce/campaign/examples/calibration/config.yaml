name: cooling # results go to results/cooling/
surrogates:
  T:
    model:
      kind: function
      name: cooling
      function: model.py:temperature
      inputs: inputs.yaml
      axes: {T: {time: [0, 10, 20, 30, 40, 50, 60]}} # where the curve's steps lie
    observed: measured.csv # or in place, as in {T_6: [39.5, 0.3]}: a value and its standard deviation
    max_budget: 60 # the most runs to make
