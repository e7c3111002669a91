"""The pipeline as users call it: load, compile, solve and export.

Imports anything but `control`, `simulation`, `lsp` and `cli`. This file imports nothing, so that
`plant_file` loads without linopy.
"""
