"""From messages to the signals that users send."""
