"""What follows from a fitted expansion: moments, Sobol indices, quantiles and probabilities."""
