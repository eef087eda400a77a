"""The optimizers: their contract, their registry and one module or folder for each method."""
