"""What builds, tests and exports the book. None of it is part of the library."""
