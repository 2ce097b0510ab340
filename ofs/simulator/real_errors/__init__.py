"""The fast path for every problem: any error terms, either retrieval, any gases."""
