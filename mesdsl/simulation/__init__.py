"""The loop over `control` on measured data, with its records and checkpoints; and the replay of a bid."""
