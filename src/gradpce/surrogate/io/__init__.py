"""The file of a saved surrogate."""
