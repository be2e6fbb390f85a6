"""Answers as data, tables and pages. Nothing here prints, and users' text always stays text."""
