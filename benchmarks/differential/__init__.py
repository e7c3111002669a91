"""Random plants, each solved in several ways and replayed by plain arithmetic."""
