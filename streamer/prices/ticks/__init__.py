"""Stage 5: reads the prices of each table, and merges the tables in time order."""
