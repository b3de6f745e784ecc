"""Run the command as ``python -m bayesmse``."""

from bayesmse.cli._main import main

if __name__ == "__main__":
    main()
