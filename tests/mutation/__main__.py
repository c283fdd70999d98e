import sys

from tests.mutation.mutating import main

if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
