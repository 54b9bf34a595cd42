"""From the arguments of `fit` and `predict` to checked runs and points."""
