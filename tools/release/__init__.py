"""What a release promises, written down for the tests in tests/released."""
