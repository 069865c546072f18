from .containers import list_files as list_files
from .contents import Reading as Reading
from .homes import read_trace as read_trace
from .plants import screened_plant as screened_plant
from .prices import read_prices as read_prices
from .reading import read_file as read_file
from .slots import read_slots as read_slots
from .solar import read_yield as read_yield
