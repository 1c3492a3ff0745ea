"""Stage 3: finds the header, and the columns that hold the times, symbols, prices and volumes."""
