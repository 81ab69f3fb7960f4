"""The paper's conditions and certificates, computed for one problem or over many."""

from ._exact_recovery import exact_recovery
from ._matrices import entries_per_degree_of_freedom, error_bound, fixed_point_residual
from ._phase_transition import matrix_phase_transition, phase_transition
from ._vectors import dual_certificate, support_constants, weight_constants

__all__ = [
    "dual_certificate",
    "entries_per_degree_of_freedom",
    "error_bound",
    "exact_recovery",
    "fixed_point_residual",
    "matrix_phase_transition",
    "phase_transition",
    "support_constants",
    "weight_constants",
]
