"""Layers round a log's own lines, which are peeled so that any of them goes with any format."""
