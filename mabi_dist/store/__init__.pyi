from .blocks import Block as Block
from .jobs import StoredJob as StoredJob
from .runs import missing as missing
from .tables.tables import summarize as summarize
from .writer import StoreWriter as StoreWriter
