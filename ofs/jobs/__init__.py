"""What the commands and the entries of a study do. A job checks its input when it is made, and works in `run`."""
