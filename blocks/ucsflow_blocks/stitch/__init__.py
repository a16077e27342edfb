"""From the codewords of each slot to whole messages."""
