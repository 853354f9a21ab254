"""From a model's graph to machine code."""
