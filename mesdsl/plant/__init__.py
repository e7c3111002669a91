"""From syntax trees to the prosumer graph, which `graph` defines. Imports `syntax`, `series` and `units`."""
