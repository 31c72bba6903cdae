"""Reading cells of text as numbers, date-times and arrival times, a whole batch at once."""
