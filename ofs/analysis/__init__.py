"""From stored results to statistics, tables, plots and the report."""
