"""Flowgraphs: their file format, expressions and checks."""
