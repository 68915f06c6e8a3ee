"""``python -m extremes_lab`` is the `extremes-lab` command."""

from .cli import main

if __name__ == "__main__":
    main()
