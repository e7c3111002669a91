"""One step of receding-horizon control: a measured state in, an action and the next state out."""
