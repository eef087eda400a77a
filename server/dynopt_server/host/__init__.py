"""Sessions in memory, each kept in step with its journal in the store."""
