"""A plant as people read it: its graph, and its equations.

Imports `plant` and `codegen`, and nothing else of `reports`.
"""
