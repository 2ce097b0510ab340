"""Configs, problems, runs and their seeds, results folders, and the back ends that do the work."""
