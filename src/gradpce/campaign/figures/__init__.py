"""The look that all figures share, and the learning curves of any experiment."""
