"""Results folders: manifests, traces, records, and writes that leave whole files."""
