"""Following a top: a local model in a bank of Kalman filters, and the probes that feed it."""
