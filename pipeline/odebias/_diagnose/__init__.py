"""Numbers and findings that explain a study's verdicts. Nothing here draws."""
