"""The record of a block that could not be computed. It is kept until the block is stored."""

import json
from typing import NamedTuple

from mabi_dist.store import files
from mabi_dist.store.blocks import Block
from mabi_dist.store.location import StorePath


class Failure(NamedTuple):
    block: Block
    message: str
    traceback: str
    command: str  # reproduces the failure

    def encode(self) -> bytes:
        return json.dumps({**self._asdict(), "block": self.block.to_json()}, indent=1).encode()

    @classmethod
    def load(cls, file: StorePath) -> "Failure":
        fields = json.loads(files.read_verified(file))
        return cls(**{**fields, "block": Block.from_json(fields["block"])})
