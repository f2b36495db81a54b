"""Every constant of the finite-sample check that theory does not fix, with what set it.

The check is frozen: `tests/monte_carlo` measures these values, and no test can keep its size on
every design.
"""

import numpy as np

# With this many units behind every variance, the formula is within about 6% of the simulation.
MANY_UNITS = 200

# The working model. Calibrated on the clustered and high-leverage shapes of `gmmf.book.shapes`.
# The errors' variance is taken to follow one of these powers of leverage,
LEVERAGE_POWERS = np.linspace(0, 2, 9)
# after this much of the mean leverage is added, so that no variance is near zero.
LEVERAGE_OFFSET = 0.5
# A cluster's own variance is pulled towards the others' as if by this many further rows.
PRIOR_ROWS = 4
# Clusters longer than this, which outweigh that pull twice, can show their own variances.
LONG_CLUSTER = 2 * PRIOR_ROWS
# With less of the variance than this within clusters, that part says little about their shocks.
LEAST_WITHIN = 0.2
# Guards, set by judgement: against a unit that is fitted exactly, and against a unit root.
LEAST_RESIDUAL_SHARE = 0.001
MOST_AUTOCORRELATION = 0.97

# A binary regressor. Agresti and Coull's (1998) two successes and two failures, which did best of
# three values tried on the courts of `tests/monte_carlo`.
ADDED_OF_EACH = 2

# Heavy tails. Calibrated on the courts with sentences in `tests/monte_carlo`.
# Normal errors have 3. Unequal variances, which the hurdle already allows for, add to the estimate.
USUAL_KURTOSIS = 6
# The hurdle is a quantile and not a mean, and lucky samples also understate their kurtosis.
TAIL_MARGIN = 2
# One wild row in a noisy group must not overturn what the other groups show.
LARGEST_TAIL_FACTOR = 3
# With fewer units to an instrument, a kurtosis cannot be told from unequal variances.
FEWEST_UNITS_FOR_TAILS = 10
# A guard, set by judgement: the kurtosis takes no unit to have more leverage than this.
MOST_UNIT_LEVERAGE = 0.5
