"""The messages and stubs of `proto/dynopt/v1`. `make generate` writes them."""
