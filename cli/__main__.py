"""`python -m epiarc.cli`, for where the `epiarc` script is not on the path."""

from . import main

if __name__ == "__main__":
    main()
