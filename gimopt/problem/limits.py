"""Limits on a problem's size, checked before anything is allocated."""

from gimopt.errors import require

MAX_SUBCARRIERS = 65_536
MAX_LINKS = 256
MAX_CHANNEL_ENTRIES = 2**27  # 2 GiB
MAX_RESPONSE_ENTRIES = 2**25
MAX_PATTERN_ENTRIES = 2**24


def check_size(subcarriers: int, transmit: int, receive: int, users: int, targets: int) -> None:
    """Raise an `InputError` that names the first limit exceeded."""
    channels = subcarriers * ((users + targets) * transmit + targets * receive)
    responses = subcarriers * (users * (users + targets) + targets**2)
    for key, what, size, limit in (
        ("band.subcarriers", "subcarriers", subcarriers, MAX_SUBCARRIERS),
        ("users", "users and targets", users + targets, MAX_LINKS),
        ("arrays", "channel entries (links x subcarriers x antennas)", channels, MAX_CHANNEL_ENTRIES),
        ("users", "beam responses (beams x links x subcarriers)", responses, MAX_RESPONSE_ENTRIES),
    ):
        require(size <= limit, f"the problem has {size:,} {what}, above the limit of {limit:,}; make it smaller", key)


def check_patterns(subcarriers: int, patterns: int) -> None:
    """Likewise for the table of patterns."""
    require(
        subcarriers * patterns <= MAX_PATTERN_ENTRIES,
        f"subcarriers x patterns is {subcarriers * patterns:,}, above the limit of {MAX_PATTERN_ENTRIES:,}; "
        "use fewer patterns",
        "patterns",
    )
