"""Classes as quadratic constraints, tests of membership, and derived sectors and slopes."""
