"""Makes an instance of a component: its ports, parameters, variables and equations.

Imports all of `plant` but `plant.assembly`.
"""
