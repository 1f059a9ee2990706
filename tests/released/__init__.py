"""What each release wrote and offered, in a folder of its own. `pin.py` adds a release."""

from pathlib import Path

FOLDER = Path(__file__).parent
RELEASES = sorted(path.parent for path in FOLDER.glob("*/surface.txt"))
JOURNALS = sorted(FOLDER.glob("*/journal-*.sql"))
