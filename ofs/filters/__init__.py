"""Libraries that ofs computes from geometry: the recipe that describes one, and the folder that holds it."""
