"""The solvers. They are compiled once for all models, and reach a model through function pointers."""
