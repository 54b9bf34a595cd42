"""A user's Firedrake problem as a simulator. Nothing here imports Firedrake until it solves."""
