__version__ = "0.2.0"
FORMAT_VERSION = 1  # of the results folder, as provenance.json gives it
