"""From syntax to values: the plant's own names, the built-in functions, data files and forecasts.

Imports `plant.expressions` and `plant.definitions`. It knows no instance and no bus.
"""
