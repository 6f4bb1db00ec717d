"""`python -m hilbridge`."""

from hilbridge.cli.app import main

if __name__ == "__main__":
    main()
