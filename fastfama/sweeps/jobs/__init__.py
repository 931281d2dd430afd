"""The reading and writing of jobs, which users give as a TOML file or as flags."""
