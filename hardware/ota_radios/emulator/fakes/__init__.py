"""What stands in for a radio beneath its real driver, on the air that runs in real time."""
