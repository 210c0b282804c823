"""The sizes that bound flight's memory and its work in a cycle."""

MAX_VEHICLES = 6
MAX_HORIZON_NODES = 12
MIN_STEPS_PER_LEG = 8
MAX_STEPS_PER_LEG = 120
MAX_TABLE_NODES = 32
MAX_EPHEMERIS_SPANS = 128
MAX_CHEBYSHEV_TERMS = 16
MAX_TABLE_BYTES = 255 * 1024
MAX_MESSAGE_BYTES = 256 * 1024
MAX_SCP_ITERATIONS = 200
MAX_CLARABEL_ITERATIONS = 100
MAX_OSQP_ITERATIONS = 20000
MAX_LUNAR_DEGREE = 8
MAX_KICKS = 640
MAX_CONSTRAINTS = 60
MAX_EVENTS = 16
MAX_PAST_SESSIONS = 16
MARGIN_PASSES = 2  # solves of one horizon, as its margins follow its burns
QP_ITERATIONS = 12  # linearisations in one solve of the second rung
DRIFT_LEGS = 3  # of a horizon, from which drifts are flown
MAX_DRIFT_STEPS = 400  # in a leg and the drift after it
MAX_PAIR_DRIFT_STEPS = 6000  # with uneven legs, the limit is on those steps times the pairs
MAX_COAST_STEPS = 400  # from an early estimate to its node, or through a slip
FIRING_SETS = 4  # choices of who fires that are priced, with a least burn
FIRING_TRIES = 2  # of those, the most that are solved in full
