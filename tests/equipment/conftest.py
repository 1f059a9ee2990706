from tests.adapters.test_third_party_fleet import fleet_folder
from tests.shell.conftest import kernel, site

__all__ = ["fleet_folder", "kernel", "site"]
