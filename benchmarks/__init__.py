"""Measurements of the whole `mesc` command. `python -m benchmarks --help` lists them."""
