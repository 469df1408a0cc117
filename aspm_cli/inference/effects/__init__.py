"""Random effects: the Laplace approximation, and what each kind of inference needs of it."""
