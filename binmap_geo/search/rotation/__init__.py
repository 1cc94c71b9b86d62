"""Sites at an angle to the grid. docs/rotation.md explains the method and what it guarantees."""
