"""Points from tables: following a plan from the columns to an array of coordinates."""
