"""What sets some records apart? docs/explain.md gives the method."""
