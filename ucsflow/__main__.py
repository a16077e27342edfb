"""`python -m ucsflow`."""

from ucsflow.cli import main

if __name__ == "__main__":
    main()
