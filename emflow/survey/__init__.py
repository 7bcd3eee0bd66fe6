"""Survey data, their geometry and their errors."""
