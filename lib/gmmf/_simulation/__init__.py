"""Monte Carlo designs, and the driver that runs them."""
