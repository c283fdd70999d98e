"""The same as `mrc live`."""

import sys

from mrc.cli import main

if __name__ == "__main__":
    main(["live", *sys.argv[1:]])
