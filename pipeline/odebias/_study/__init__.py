"""The study file: read, validated and turned into one graph of arithmetic."""
