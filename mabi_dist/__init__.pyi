from .api.results import Bound as Bound
from .api.results import bound as bound
from .api.results import compare as compare
from .api.simulate import simulate as simulate
from .api.specs import check as check
from .api.specs import example as example
from .api.specs import init as init
from .api.stores import compact as compact
from .api.stores import drop as drop
from .api.stores import merge as merge
from .api.stores import query as query
from .api.stores import status as status
from .api.sweeps import IncompleteSweepError as IncompleteSweepError
from .api.sweeps import dry_run as dry_run
from .api.sweeps import power as power
from .api.sweeps import run as run
from .api.sweeps import tune as tune
from .errors import InputError as InputError
from .errors import MabiError as MabiError
from .live.experiment import Experiment as Experiment
from .report.write import report as report
from .spec.description import Description as Description
from .store.tables.status import Status as Status
from .sweep.driver.driver import Progress as Progress
from .sweep.driver.forecast import Forecast as Forecast
from .tuning.outcome import Tuning as Tuning

__version__: str
