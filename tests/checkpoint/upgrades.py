"""What an upgrade does to stored state, done to that of the present release."""

import json
import re

from mutandis.checkpoint.file import CheckpointFile, read_checkpoint


def outdated(data):
    """`data` with all its working state under another version."""
    return json.loads(re.sub(r'("working": \{"version": )"[^"]*"', r'\1"gone"', json.dumps(data)))


def copy_outdated(source, path):
    """Copy a checkpoint, with its working state under another version."""
    snapshot, *journal = outdated(read_checkpoint(source))
    file = CheckpointFile(path)
    file.replace(snapshot)
    for record in journal:
        file.append(record)
    file.close()
