# The default search on an eighth of its budget, for studies with thousands of solves.
extends: default

budget: 0.125
use_time: false
