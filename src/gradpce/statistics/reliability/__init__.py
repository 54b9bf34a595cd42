"""Limits on the outputs, and the probability of passing them."""
