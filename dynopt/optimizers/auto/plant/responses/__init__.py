"""The memory of a plant: how it is described, and how it is learnt."""
