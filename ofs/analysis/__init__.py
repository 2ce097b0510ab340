"""Numbers from stored results: statistics, comparisons and diverse sets."""
