"""What solving and checking return, and how it is saved."""
