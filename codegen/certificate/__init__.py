"""Controller + Program -> claims, decided in exact arithmetic with no solver."""
