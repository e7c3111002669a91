"""Checked expressions and their algebra: dimensions, lists, time and linearity.

Imports `units`, `series` and `plant.situation`. It knows no statement and no component.
"""
