"""What a solve returns: values, audit, explanations and files."""
