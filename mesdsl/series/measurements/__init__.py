"""A table's column as values over intervals of time, with its gaps and other defects.

Of `series`, imports only `tables`, `formats` and `time`.
"""
