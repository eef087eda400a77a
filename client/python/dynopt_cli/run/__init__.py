"""`dynopt run`: driving a program, or equipment, that measures points."""
