"""Dimensions, units and quantities, for plant files, data files and state files alike.

Imports only the helpers at the top of `mesdsl`.
"""
