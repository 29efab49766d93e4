"""What every package may use: units, limits, the wording of refusals, atomic writes and numerical guards."""
