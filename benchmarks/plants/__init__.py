"""Benchmarks of `auto` on plants. In each module, `table()` shows the stored runs as Markdown."""
