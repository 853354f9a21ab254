"""From plain Python functions to machine code, for one walker or for several at once in vector lanes."""
