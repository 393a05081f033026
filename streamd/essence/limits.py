"""The sizes past which a file or a computation is refused."""

MAX_FILE_BYTES = 8 * 2**20
MAX_DEPTH = 100  # Of brackets, operators, generators and types.
MAX_TYPE_NODES = 2_000
MAX_LETTING_NODES = 2_000  # Of a local letting that is written out at each use.
MAX_INT_BITS = 4096
MAX_VALUES = 1_000_000  # Held at once: a domain's values, or a power set.
MAX_STEPS = 10_000_000  # Of one generator; of one list; of all loops in a `letting` or `where`.
