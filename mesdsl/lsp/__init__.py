"""The language server: what an editor shows while a .mes file is being written."""
