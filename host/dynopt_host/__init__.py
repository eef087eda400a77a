"""Sessions kept in a store, and the calls on them. The server and the `dynopt` command share it."""
