"""A plant as people read it: its graph, and its equations."""
