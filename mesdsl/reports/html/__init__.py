"""The report's pages, and the blocks and charts that make them up.

Imports `reports.stored` and `reports.documents`.
"""
