"""A node: its radios for each run and, if it learns, its data, its updates and what it keeps."""
