"""The laws of single inputs that `scipy.stats` has no name for."""
