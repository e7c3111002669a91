"""Reads stored results, of this release and of every earlier one.

Imports nothing else of `reports`.
"""
