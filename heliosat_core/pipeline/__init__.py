"""The steps that bring an archive up to date. Each can be repeated or killed."""
