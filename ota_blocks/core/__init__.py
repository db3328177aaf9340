"""What every topic builds on: options, errors, files, randomness, the frame and the stage."""
