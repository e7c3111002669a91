"""Writes the model's equations for people, as Markdown with LaTeX."""
