"""The keys of a config, and the checks that need nothing but the config."""
