"""From a user's table to the observations that a study fits."""
