"""Arguments in, tables and progress out. Commands import their work late, so that --help is quick."""
