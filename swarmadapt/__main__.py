"""``python -m swarmadapt`` is the ``swarmadapt`` command."""

from swarmadapt.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
