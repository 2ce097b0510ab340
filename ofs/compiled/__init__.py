"""What compiled code shares: the cache of machine code, vector lanes and small linear algebra."""
