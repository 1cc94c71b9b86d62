"""Rules, and the Mask that applies them."""
