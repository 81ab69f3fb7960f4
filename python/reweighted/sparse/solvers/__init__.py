"""The solvers of one round, behind `_interface.Solver`. `_routing` chooses among them."""
