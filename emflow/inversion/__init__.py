"""Parameters, objective terms, optimisers and the driver."""
