"""Search algorithms. Apart from `exchange`, they see only integers, a metric and objective values."""
