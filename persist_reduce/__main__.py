"""`python -m persist_reduce`."""

from persist_reduce.cli import main

if __name__ == "__main__":
    main(prog_name="persist-reduce")
