"""The one option of `auto`."""

from dynopt.settings import Settings


class AutoSettings(Settings):
    live: bool = False
    """Every point tried is lived with, as on a running plant: probe gently, and seldom go far."""
