"""Looking for a better hill."""
