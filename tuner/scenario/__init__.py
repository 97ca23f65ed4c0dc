"""A scenario's target, space and instances, from TOML, irace's files or Python."""
