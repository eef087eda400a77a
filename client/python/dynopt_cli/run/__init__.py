"""`dynopt run`: driving a program that measures points."""
