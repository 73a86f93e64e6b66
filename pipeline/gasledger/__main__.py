"""`python -m gasledger`."""

from gasledger.cli.app import main

if __name__ == "__main__":
    main()
