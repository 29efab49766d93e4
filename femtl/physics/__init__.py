"""The equations: materials as coefficients, the table of terms, and the pencil that they make."""
