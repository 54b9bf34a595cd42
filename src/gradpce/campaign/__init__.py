"""The engine that runs a config's experiments and surrogates. See `docs/architecture.md`."""
