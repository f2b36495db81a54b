"""The shared numerical tolerances. Each is relative to a quantity whose natural size is one.

One that serves a single method stands at the top of that method's file.
"""

# Added to a divisor, or put under a logarithm, that may be exactly zero.
TINY = 1e-300
# A few dozen roundings of a double: where iterations stop, and below which a pivot is lost.
ROUNDING = 1e-14
# A matrix is singular if its smallest eigenvalue is below this share of its largest, and a vector
# is zero if its length is.
SINGULAR = 1e-12
# What a long calculation leaves of an exact zero, or of an exact tie.
NEGLIGIBLE = 1e-9
# Half the digits are gone: enough for a nearly singular matrix, or for numbers that were typed in.
LOOSE = 1e-6
