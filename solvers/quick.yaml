# The default search on a tenth of its budget, for studies with thousands of solves.
extends: default

budget: 0.1
use_time: false
