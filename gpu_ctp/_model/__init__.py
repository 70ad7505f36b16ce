"""Models with named axes and members, and generated ones."""
