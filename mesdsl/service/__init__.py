"""`mesc serve`: runs a plant unattended. It loops over `control/`, and knows no solver or component.

`core.Service` is the way in, for the HTTP routes and for connectors alike.
"""
