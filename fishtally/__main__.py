"""Run the command line as ``python -m fishtally``."""

from fishtally.cli import main

if __name__ == "__main__":
    main()
