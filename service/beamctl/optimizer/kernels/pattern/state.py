"""The state that the kernels share: the array, the goal, and the latest evaluation.

Row `i` of the factor belongs to element `members[i]`, and includes its gain.

The pattern depends on `R` only through its lags `r_k`, the sums of `R_ij` over equal separations
`x_i − x_j = k·h`:  `P(θ) = Σ_k r_k exp(−jkψ)` with `ψ = 2πh sin θ`. On an irregular array each
separation is spread over `TAPS` neighbouring lags, as in a non-uniform FFT. A planar lattice
is unrolled into a line, its rows so far apart that no two separations, or sums of two, coincide.
Every other array is `dense`, and has no lags.
"""

from beamctl.optimizer.kernels.factor import Descent
from beamctl.optimizer.kernels.struct import Complexes, ComplexRows, FloatRows, Floats, Ints

TAPS = 12
MAX_COLUMNS = 48
PAD = 16  # lags are processed this many at a time


class Fit(Descent):
    """The fit of one array's pattern to one goal."""

    # The array.
    on_lattice: bool
    dense: bool
    row_lags: int  # from one row of a planar lattice to the next; more than any lag on a line
    symmetric: bool  # shifted and mirrored masks tie
    max_lag: int
    aperture: float
    aliases: int
    alias_shift: Floats  # in sin θ, rising
    alias_power: Floats
    equal_gains: bool
    weakness: Floats  # see `Array.handicap`
    x: Floats
    y: Floats
    along: Floats  # from 0 to 1 across the array
    gain: Floats
    ideal_gain: float  # of the element that 0 dB refers to
    site: Ints  # on the lattice; the element's number if there is none
    at_site: Ints  # the usable element there, or −1
    site_hash: Ints
    first_tap: Ints  # where in the lags each pair of elements starts
    taps: Floats

    # The FFT. `fft_points` is zero on an irregular array.
    fft_points: int
    fft_from: int  # the number of active elements from which it pays
    roots: Complexes  # exp(−j2πk / fft_points), two-sided
    spectra: FloatRows  # of the factor last evaluated, a row for every four columns
    spectrum_gain: Floats
    buffer: Floats
    fft_lags: Floats  # in the first lane
    place: Ints  # where each point is in a transform's source or result; −1 for nowhere

    # The grid.
    points: int
    u: Floats
    v: Floats
    cell: Floats  # the resolution cells that each point covers
    cells: float  # their sum
    turn: Complexes  # exp(jψ)
    row_turn: Complexes  # the same, from the last lag of a row to the first of the next
    taper: Floats  # P is this times the lags' sum: the elements' pattern, or the taps' inverse
    weight: Floats
    audible: Floats  # 0 in a quiet sector, else 1
    desired: Floats

    # The goal.
    even_weights: bool  # the moments are real
    moment_real: Floats  # μ_n = mean w exp(jnψ)
    moment_imag: Floats
    goal: Complexes  # b_k = mean w φ exp(jkψ)
    goal_energy: float  # mean w φ²
    goal_span: float  # the resolution cells that φ covers
    tied: bool
    tied_height: float  # see `Problem`
    slowness: float  # a heavy cross term slows the descent by about this factor
    beams: int
    share: Floats  # each beam's weight, over their sum
    centre_u: float  # the beams' mean direction
    centre_v: float
    targets: int  # zero when no pair has a cross term
    steering: ComplexRows
    pair_weight: FloatRows

    # The latest evaluation.
    alpha: float
    gains_db: Floats  # of the beams; see `factor.write_gains`
    mask: Ints  # this and `shape` are a finished design, as `Design` has them
    shape: ComplexRows
    half_lags: Complexes  # over i > j, plus half of the diagonal
    lags: Complexes
    residual: Complexes  # g_k = mean w (P − αφ) exp(jkψ)
    fields: FloatRows  # row p is a_pᴴ V
    cross: ComplexRows  # a_pᴴ R a_q
    cross_slope: ComplexRows  # that, times half the pair's weight

    # The cost is taken of R less a reference matrix, which has these lags and cross terms.
    has_reference: bool
    reference_lags: Complexes
    reference_cross: ComplexRows

    # What the descent runs on; see `descent`.
    manifold: int
    price: float
    penalty: float
    sharpness: float
    weakness_price: float
    wanted: int
    length: int
    recent: Floats

    # See `softening`.
    soft: bool
    freedom: float
    overlap: Floats  # of each target's steering vector with all of them
    field_length: Floats
    field_overlap: Floats
    relief: FloatRows  # what multiplies each pair's `g gᵀ`
    moved_fields: FloatRows
    undone: ComplexRows

    # Lanes of four grid points, for `dense`.
    responses: FloatRows  # conj(a) of each element, less its gain
    block_fields: FloatRows  # of four columns
    pattern: Floats
    reference_pattern: Floats
    errors: Floats  # w (P − αφ), over the number of points
    power: float  # tr R
    reference_power: float
    diagonal: float  # what a tied α adds to Γ

    # Scratch.
    multiplier: Floats
    sums: Complexes
    rows: ComplexRows
    matrix: Complexes
    terms: Floats
    turns: Floats
    row_turns: Floats
