from tests.system.equipment.test_third_party_fleet import fleet_folder

__all__ = ["fleet_folder"]
