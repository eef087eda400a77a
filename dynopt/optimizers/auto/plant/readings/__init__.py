"""The readings, and what they say of the sensor, the knobs and the clock."""
