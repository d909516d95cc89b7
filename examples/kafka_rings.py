"""Add the size of the sender's ring to each payment on a Kafka topic. Needs the extra `quix`.

Set BROKER to a broker's host:port. This makes a topic there, and sends it four made-up payments.
"""

import os
import tempfile
import uuid

from quixstreams import Application
from quixstreams.models import TopicConfig

from persist_reduce.algorithms import Components
from persist_reduce.streams.quix import rolling

DAY = 86_400_000
PAYMENTS = [(1, "ann", "bob"), (2, "cy", "dee"), (3, "bob", "cy"), (32, "cy", "eli")]

# Kafka needs neither of these settings. The Tansu broker, which the tests use, needs both.
CLIENT = {"enable.metrics.push": False}
TOPIC = TopicConfig(1, 1, {"retention.ms": "-1", "retention.bytes": "-1"})


def main(state_dir: str) -> None:
    name = f"payments-{uuid.uuid4()}"
    app = Application(
        os.environ["BROKER"],
        consumer_group=name,
        state_dir=state_dir,
        auto_offset_reset="earliest",
        consumer_extra_config=CLIENT | {"session.timeout.ms": 6000},
        producer_extra_config=CLIENT,
        loglevel="ERROR",
    )
    topic = app.topic(name, config=TOPIC)
    with app.get_producer() as producer:
        for day, src, dst in PAYMENTS:
            message = topic.serialize(key="one bank", value={"src": src, "dst": dst})
            producer.produce(name, message.value, message.key, timestamp=day * DAY)

    ring = {"ring": ("size_of", "src")}
    sdf = rolling(Components(), app.dataframe(topic), ring, element=["src", "dst"], window="30d")
    sdf.update(print)
    app.run(count=len(PAYMENTS))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(folder)
