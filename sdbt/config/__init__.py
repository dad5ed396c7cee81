"""A study's settings, from TOML or the command line to checked values."""
