"""`python -m aspm_cli` is the same as `aspm`."""

from aspm_cli.cli import main

if __name__ == "__main__":
    main()
