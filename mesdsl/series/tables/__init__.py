"""The table inside a grid: its header, its columns and the time of each row.

Of `series`, imports only `formats` and `time`.
"""
