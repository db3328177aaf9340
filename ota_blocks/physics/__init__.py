"""An import path that users' scripts rely on. The code is in `schemes`."""
