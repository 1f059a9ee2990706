from tests.adapters.test_third_party_fleet import fleet_folder

__all__ = ["fleet_folder"]
