"""The constants of variational Bayes and of its noise model.

Those marked as ablated have a row in `make ablations`. The others that cite nothing were set by
trial on drawn problems.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class VariationalSettings:
    tol: float = 5e-4  # The gain in a sweep, in nats an entry, at which a fit has converged.
    max_sweeps: int = 300

    # The rank. Automatic relevance determination (ARD) prunes components, and these add them.
    first_rank: int = 20  # Its matrix of moments just fills 256 numbers.
    spare_components: int = 4  # The fewest that are added at once.
    quieter: float = 0.8  # More are tried once the noise is this share of what it was. Ablated.
    sweeps_to_take_root: int = 3  # Before new components are judged.

    # Levels of `Spectrum.known`, from a component that barely lives to one clear of the noise.
    alive: float = 0.01
    weak: float = 0.1
    firm: float = 0.25
    strong: float = 0.5
    clear: float = 0.7

    # Mean-field inference can discard many equal components that only matter together. They are
    # found by trying twice the rank for a few sweeps, with the noise held to these shares. Ablated.
    trial_noise_shares: tuple[float, ...] = (0.3, 0.2, 0.1, 0.1, 0.05, 0.05, 0.03, 0.03)
    trial_handicap: float = 0.02  # Nats an entry. The evidence bound is looser at a higher rank.
    worth_a_trial: float = 0.85  # The weakest strong component is less known than this.
    flat_spectrum: float = 1.35  # The upper quartile of the strengths, over their median.
    flat_to_the_top: float = 1.8  # The largest strength, over the median.
    farthest_sum: float = 9  # Deviations. Of 20 equal components, one sum in 5e10 is further.
    many_components: int = 6  # Fewer cannot show that a spectrum is flat.
    least_hidden_share: float = 0.4  # Of the noise, that missed components must be able to explain.

    # Variances, where the values have 1.
    least_noise: float = 1e-12  # The expected squared error is a difference of sums near 1.
    least_single_precision_noise: float = 3e-3  # The same, with 1e-7 for the rounding.
    most_single_precision_terms: int = 10**6  # In one sum.

    # A given noise is reached from above, as an estimate would be.
    annealing: float = 0.7  # Its fall in a sweep.
    # The residuals contradict it once their variance is so many times as much.
    most_misfit: float = 4

    # The spectral start.
    subspace_steps: int = 4  # Ablated.
    spare_directions: int = 4  # Oversampling, as in Halko, Martinsson and Tropp (2011).
    offset_damping: float = 2.0  # A first offset is a mean that counts this many more zeros.
    regularisation: float = 3.0  # Mean counts added to each count, as in Qin and Rohe (2013).
    caution: float = 0.75  # Entries cluster, which makes a component look stronger than it is.
    least_strength: float = 0.1  # A hidden component grows from this share of the noise's edge,
    least_with_features: float = 0.3  # or from this, since features can bring out fainter ones.
    lost_with_diagonal: float = 0.4  # Of a column's variance, as the Gram matrix has no diagonal.
    least_first_noise: float = 0.3  # A share of the variance.
    least_variance: float = 1e-4  # Of the residuals of rough offsets.
    offset_variance: float = 0.25  # Of the first prior.

    # The sample on which units and ties are judged. 30 values give a spread to about a fifth.
    sample: int = 100_000
    sample_per_column: int = 30
    least_for_spread: int = 4
    # Equal values, for a column to be left out of the noise. Ablated.
    least_to_be_constant: int = 10
    # The ratio of two columns' spreads at which they are standardised. Ablated.
    uneven: float = 100
    sweeps_to_compare_units: int = 15

    # Features from the pattern of observed cells. Ablated, as `use_pattern`.
    pattern_power: float = 0.25  # Each row and column is divided by this power of its count.
    pattern_steps: int = 4
    most_pattern_directions: int = 96


@dataclass(frozen=True)
class NoiseSettings:
    # The test of a Gaussian fit's residuals, which spares clean data the other candidates. Ablated.
    far: float = 30.0  # Robust standard deviations from the median. Such a value fails at once.
    most_bartlett: float = 0.15  # Weights would gain about this share of the estimation error.
    most_negentropy: float = 0.04  # Nats. Star ratings have about 0.01.
    largest_score: float = 7.0  # One Gaussian in 4e11 is further out.
    slack_if_cut_short: float = 4  # Residuals then still hold signal, which has heavy tails.
    entries_to_test: int = 60_000  # More are sampled, unless a column has this leverage,
    suspect_leverage: float = 0.25  # as when a component has been spent on one entry.
    least_to_test: int = 20

    # The core. Under 3 degrees of freedom it would take gross errors for its own tail. Ablated.
    dofs: tuple[float, ...] = (1, 1.5, 2, 2.5, 3, 4, 6, 10, 20, 200)
    least_dof: float = 3
    first_dof: float = 4  # As Lange, Little and Taylor (1989) advise where it is not estimated.
    most_dispersion: float = 9.0  # The variance of one side's log scales. Ablated.
    most_log_scale: float = 9.2  # A variance of 1e4, past which columns are standardised.

    # Gross errors.
    first_share: float = 0.2  # Midway to the most that can be told from the inliers.
    most_share: float = 0.5  # The breakdown point of any equivariant estimator.
    least_per_row: float = 5  # Entries: 2.5 for each of a factor and an offset.
    honest_steps: float = 8  # Of tied values, from their centre. Rare counts reach about so far.
    prior_gross_count: float = 0.1  # In each bin, so that an empty one can fill.

    # The order in which the parts join a robust fit, so that none learns the first misfit.
    first_cut_off: float = 2.0  # In robust standard deviations of the values.
    first_noises: tuple[float, ...] = (0.3, 0.2, 0.2)  # So that no component dies early. Ablated.
    sweeps_before_gross_errors: int = 2
    sweeps_before_scales: int = 4
    sweeps_before_thinning: int = 8
    most_lead: float = 0.25  # The least share of the factors' own noise that the variance may be.
    tol: float = 1e-3  # The leave-one-out loss wavers by about this much.
    vanishing: float = 1e-5  # A variance that falls as fast as it may, past this, is none at all.
    patience: int = 10  # Sweeps with no new least loss, after which it has settled too.
    steps_on_fixed_residuals: int = 8  # Scales go halfway in each.

    # Rows that are solved afresh: new ones, and those with few inliers.
    annealing_steps: int = 10
    safe_share: float = 0.6  # A row is restarted unless this share of its entries are inliers,
    safe_inliers: float = 2.5  # and it has this many for each unknown.
    restarts: int = 16  # Ablated.
    restart_steps: int = 4
    swamped_share: float = 0.5  # A column, which is not restarted, is in doubt past this.
    ambiguous_nats: float = 5.0  # Odds of 150, which Kass and Raftery (1995) call very strong.


SETTINGS, NOISE = VariationalSettings(), NoiseSettings()
