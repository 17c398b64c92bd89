"""Enhancement methods, and the gain and clean-up that come before them."""
