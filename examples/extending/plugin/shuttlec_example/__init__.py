"""Two targets that live outside shuttlec. These are their default device files."""

from pathlib import Path

MULTIPLEXED_FILE = Path(__file__).with_name("multiplexed.toml")
COURIER_FILE = Path(__file__).with_name("courier.toml")
