"""The run folder, its journal and its manifest. May import `analysis` and below."""
