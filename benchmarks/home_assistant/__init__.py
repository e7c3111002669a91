"""A check of the connectors against a real Home Assistant. `__main__` says how to run it."""
