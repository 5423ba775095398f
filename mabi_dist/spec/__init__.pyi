from .arguments import Overrides as Overrides
from .arguments import SpecSource as SpecSource
from .jobs import Job as Job
from .loader import Spec as Spec
from .loader import load_spec as load_spec
from .loader import rebuild_job as rebuild_job
