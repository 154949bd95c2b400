"""`python -m d2d_agents` is the `d2d-gym` command."""

from .cli import main

raise SystemExit(main())
