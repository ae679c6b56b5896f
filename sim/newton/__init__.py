"""The Newton engine, with SolverMuJoCo."""
