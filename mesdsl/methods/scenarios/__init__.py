"""Work on one scenario at a time, which progressive hedging and `auto` share."""
