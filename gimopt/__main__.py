"""`python -m gimopt`."""

from gimopt.cli import main

if __name__ == "__main__":
    main()
