"""Every limit on what an event may hold."""

MAX_NODES = 200_000
MAX_EDGES = 1_000_000
MAX_METRIC_NODES = 5_000
MAX_K = 32
MAX_TOTAL_COST = 10**12
MAX_ID_CHARS = 256
MAX_META_BYTES = 4 * 1024
MAX_NESTING = 16
MAX_FORECAST_PAIRS = 100_000
MAX_BATCH_ARRIVALS = 10_000
MAX_TOTAL_LENGTH = 10**12
MAX_RISKS_PER_EDGE = 64
MAX_RISKS = 100_000
MAX_NAMES_PER_REQUIREMENT = 1_000
MAX_COURSE_POINTS = 2_000
MAX_INVEST = 1_000_000
MAX_ENDS = 64
MAX_TIES = 16
MAX_KINDS_OF_MODULE = 8
# Of an edge or a module, and the sum of the standing demands' bandwidths.
MAX_CAPACITY = 10**12
# Modules and released edges can be bought again and again, so the spend has a limit of its own.
MAX_SPEND = 9 * 10**12

# One event in a log: room for a network of MAX_EDGES edges. A broker takes far less.
MAX_EVENT_BYTES = 256 * 1024 * 1024
# Below a broker's default of 1 MiB a message, with room for the key and headers.
MAX_ANSWER_BYTES = 960_000
# The routes and edges in all the answers to one batch or update, as JSON.
MAX_ANSWER_BYTES_PER_EVENT = 100_000_000
# Counted work for one event, from revision 2 on. On a larger network a step is slower, since memory is.
MAX_STEPS_PER_EVENT = 500_000_000
MAX_STEPS_PER_EVENT_IF_LARGE = 250_000_000
LARGE_EDGE_COUNT = 50_000

MAX_PARTS = 10_000
# Unfinished uploads under one network name. Past either limit the oldest is forgotten.
MAX_PENDING_UPLOADS = 4
MAX_PENDING_BYTES = 256 * 1024 * 1024
