"""Joins the instances into a plant, with the statements that span them.

Imports all of `plant`.
"""
