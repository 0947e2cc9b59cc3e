"""`python -m mutandis_bench` is `mutandis-bench`."""

from mutandis_bench.cli import main

if __name__ == "__main__":
    main()
