"""What is tuned: a function, a program, an irace runner or a built-in solver."""
