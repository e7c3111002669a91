"""Names, units and instances: from syntax trees to the prosumer graph."""
