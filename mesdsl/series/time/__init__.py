"""Horizons, time zones, and dates as people write them.

Imports nothing else of `series`.
"""
