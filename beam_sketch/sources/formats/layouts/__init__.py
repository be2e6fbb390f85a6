"""Layouts of lines as data, all read by one scanner. `notation.py` says how one is written."""
