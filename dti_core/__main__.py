"""``python -m dti_core`` is the ``dti`` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
