"""Text as people save it: its separators, its rows and its numbers."""
