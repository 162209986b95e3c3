"""The object store, and what an archive keeps in it."""
