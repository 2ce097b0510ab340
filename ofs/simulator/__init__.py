"""The instrument, the retrieval and the objective. Arrays in, arrays out."""
