"""What instruments can do, how well, and the back ends that do it."""
