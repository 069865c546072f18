from .functions import run_study as run_study
from .functions import size_fleet as size_fleet
