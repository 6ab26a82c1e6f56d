from tests.jobs.doctor.conftest import _in_a_folder_of_its_own

__all__ = ["_in_a_folder_of_its_own"]
