"""Scripts that solve the same programs with other tools. They import nothing from mesdsl."""
