"""The figures of the paper, and of what we add to it."""
