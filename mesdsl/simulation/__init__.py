"""Receding-horizon control: live, from a measured state, and simulated over measured data."""
