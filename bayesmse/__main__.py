"""Run the command as ``python -m bayesmse``."""

from bayesmse.cli.main import main

if __name__ == "__main__":
    main()
