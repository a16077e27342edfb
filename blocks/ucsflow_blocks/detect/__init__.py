"""From one slot's samples to its active codewords and their channels."""
