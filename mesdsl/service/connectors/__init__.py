"""Connects the service to outside systems, with one module for each kind of connector.

`interface` says what such a module provides and what it may use, `settings` has the part of the configuration
that all kinds share, and `kinds` lists the modules.
"""
