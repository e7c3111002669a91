"""State files: their JSON, their names and units, and how a measured past is completed."""
