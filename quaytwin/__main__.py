from quaytwin.cli import main
from quaytwin.package_names import forget_working_folder

forget_working_folder()
main()
