"""What the files mean: libraries, atmospheres, lines and sunlight, and the built-in ones."""
