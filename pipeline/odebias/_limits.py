"""The largest inputs that are accepted. Each is far above real use; docs/study-file.md and docs/data.md list them."""

STUDY_FILE_BYTES = 1_000_000
STUDY_FILE_VALUES = 100_000  # with aliases expanded
STUDY_FILE_DEPTH = 20
DATA_FILE_BYTES = 500_000_000  # after decompression
TABLES = 20
TABLE_COLUMNS = 50_000
TABLE_CELLS = 250_000_000  # of the rectangle, so that one very long row cannot make a small file huge
WORKBOOK_CELLS = 50_000_000  # from the first cell to the last that is used
REGIONS = 10_000
REPLICATES = 10_000
INDEX_LABELS = 100_000
STATES = 2_000
ESTIMATED_PARAMETERS = 2_000
EXPRESSION_CHARACTERS = 20_000
EXPRESSION_DEPTH = 100
MODEL_OPERATIONS = 1_000_000  # with every element of an indexed name counted
OUTPUT_TIMES = 1_000_000
OUTPUT_VALUES = 50_000_000  # times by states
FIXED_STEPS = 20_000_000
ADAPTIVE_STEPS = 1_000_000
FITTED_ADAPTIVE_STEPS = 100_000  # in a likelihood, where one stalled solve in a hundred would take most of the time
STIFF_METHOD_STEPS = 30_000  # under lsoda, bdf and radau, which need so many only when they are stuck
EVENTS = 100_000
