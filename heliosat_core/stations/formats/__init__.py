"""One module a format, each with `recognise` and `read`."""
