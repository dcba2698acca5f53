from . import age as age
from . import escapement as escapement
from . import harvest as harvest
from . import hatchery as hatchery
from . import recovery as recovery
from . import survival as survival
from .intervals import plot_intervals as plot_intervals
from .page import write_html as write_html
