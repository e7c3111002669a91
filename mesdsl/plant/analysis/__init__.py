"""What an instance's equations imply, for the most part within one step.

Imports `plant.graph` and `plant.expressions`.
"""
