"""The form of odebias's files: the keys of a study, and in `records` those of the results."""
