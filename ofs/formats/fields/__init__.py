"""Files that may be too large for memory, read and written in blocks: tables, and arrays with named dimensions."""
