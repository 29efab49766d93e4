"""The problems that femtl and its peers both solve. Lengths are in millimetres."""

from math import pi

C0 = 299_792_458e3  # mm/s; the peers' processes do not import femtl

# A strip of no thickness on the substrate of a square box.
BOX, SUBSTRATE, STRIP = 12.7, 1.27, 1.27
MICROSTRIP_EPS = 8.875
MICROSTRIP_FREQUENCY = 10e9

# A core, a sleeve, and air out to the shield.
RADII = CORE, SLEEVE, SHIELD = 1.0, 2.0, 3.0
COAX_EPS = 10.0
COAX_FREQUENCY = C0 / (2 * pi * SHIELD)

# The peers search near a given effective index.
MICROSTRIP_GUESS, COAX_GUESS = 2.7, 1.6

# An etched copper pair under solder mask, over a copper plane. The top of a trace is narrower than its foot by ETCH.
FOOT, GAP, FOIL, ETCH, PREPREG, MASK = 0.15, 0.2, 0.03, 0.02, 0.105, 0.018
PREPREG_MATERIAL, MASK_MATERIAL = (3.8, 0.014), (3.5, 0.027)  # ε_r and tan δ at MEASURED_AT
MEASURED_AT = 1e9
PAIR_SIGMA = 5.8e7  # S/m
