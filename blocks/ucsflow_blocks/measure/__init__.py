"""Error rates and other figures. Only these blocks see the truth."""
