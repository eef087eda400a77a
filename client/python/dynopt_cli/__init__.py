"""The `dynopt` command. Its modules are not a public API."""
