"""`python -m ofdmloc_cli`."""

from ofdmloc_cli import main

if __name__ == "__main__":
    main()
