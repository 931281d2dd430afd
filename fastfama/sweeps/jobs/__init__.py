"""A job as people write it, in a TOML file or as flags, and the grid that it means."""
