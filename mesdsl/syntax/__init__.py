"""Text to a typed tree with source spans, and the formatter."""
