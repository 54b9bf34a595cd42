"""The paper's method: the operator, the solvers and cross-validation."""
