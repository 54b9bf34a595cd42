"""From values and gradients to coefficients: `l1` is the paper's method, `bayes` the default."""
