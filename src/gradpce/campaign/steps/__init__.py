"""The work of the jobs: drawing points, simulating, and fitting."""
