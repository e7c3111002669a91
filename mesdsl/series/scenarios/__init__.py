"""Weighted scenarios and their trees; their scores, files and chart.

Of `series`, imports only `time`.
"""
