"""The stages of an import, which `files.observations` puts together.

`columns` says what to look for, `body` which rows are data, and `cells` and `clock` what they hold.
`wide_format` and `long_format` make records of them, which wait in a `spool`.
"""
