"""TOML, flags and SPECs to checked settings. May import `data` and the mathematics."""
