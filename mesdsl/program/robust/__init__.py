"""Programs that must hold for every regulation signal, under a causal affine policy."""
