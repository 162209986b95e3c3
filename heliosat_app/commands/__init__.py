"""One module for each command. It has `register`, and imports what is slow only when run."""
