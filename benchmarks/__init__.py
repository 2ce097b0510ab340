"""Speed and memory against their targets. Every time is set against another from the same run."""
