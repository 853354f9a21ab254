"""The distributions that a prior or an observation may have, each in a file of its own."""
