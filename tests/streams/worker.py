"""A job to be killed: python -m tests.streams.worker ADDRESS TOPIC STATE_FOLDER OUTPUT."""

import json
import sys
import time

from persist_reduce.algorithms import Components
from persist_reduce.streams.quix import rolling
from tests import broker

QUERIES = {"ring": ("size_of", "src"), "groups": "count"}
WINDOW, PARTITIONS = 400, 4


def main(address, name, folder, output):
    app = broker.application(address, folder, name, recovers=True, commit_every=37)
    sdf = app.dataframe(broker.topic(app, name, PARTITIONS))
    sdf = rolling(Components(), sdf, QUERIES, element=["src", "dst"], window=WINDOW)
    with open(output, "a", buffering=1) as file:

        def record(message):
            file.write(json.dumps(message) + "\n")
            time.sleep(0.001)  # so that there is a mid-run to be killed in

        sdf.update(record)
        app.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
