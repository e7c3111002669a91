"""A plant's equations as the matrices of a program, which are kept and updated from window to window."""
