"""What the solvers return: plain data with its warnings, and its tables for the terminal, notebooks and reports."""

from femtl.results import design_tables, line_tables, mode_tables  # noqa: F401  (they register their `blocks`)
