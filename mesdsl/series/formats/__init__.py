"""File formats, each read into a grid of text cells; numbers as people write them; the options of `read`.

Of `series`, imports only `time`.
"""
