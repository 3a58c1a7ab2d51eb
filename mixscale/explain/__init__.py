"""What sets the segments apart, worked out once from the rows and their labels, as plain data."""
