"""Stand-ins for the providers: servers on loopback, and files in their formats."""
