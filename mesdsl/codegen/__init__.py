"""Stage tagging, and a readable linopy module for a plant."""
