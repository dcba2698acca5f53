from . import age as age
from . import distributions as distributions
from . import escapement as escapement
from . import harvest as harvest
from . import hatchery as hatchery
from . import recovery as recovery
from . import sampling as sampling
from . import survival as survival
