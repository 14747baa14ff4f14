"""Between the public calls and the solvers: options in, plain arrays out, and a Mask back."""
