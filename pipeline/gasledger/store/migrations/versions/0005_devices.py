"""What is known of the devices that are read."""

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    pass
