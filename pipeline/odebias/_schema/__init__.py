"""The shape of a study file."""
