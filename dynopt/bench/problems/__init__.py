"""Benchmark problems: landscapes whose true optimum is known at every moment."""
