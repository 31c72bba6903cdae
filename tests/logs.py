"""What the tests of trace files share."""

from pathlib import Path

LOGS = Path(__file__).parent / "data" / "logs"  # invented, in the shapes of public logs


def jobs(data):
    return data.times.tolist(), data.sizes.tolist()


def notes(data):
    return "\n".join(data.notes)


def csv(*rows):
    return "".join(f"{row}\n" for row in rows)
