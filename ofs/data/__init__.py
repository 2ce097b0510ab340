"""Filter libraries, atmospheres and the other files that users bring: reading and checking them."""
