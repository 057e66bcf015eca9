"""Which topics decide the partitions of the rest, and which settings are wrong."""

import pytest

from clearway.messaging import topics
from clearway.messaging.kafka import topic_settings
from clearway.messaging.kafka.topic_settings import TopicSettings


def settings(topic, partitions, configured, replicas=1, **changed):
    configs = topic_settings.configs_for(topic, replicas) | changed
    return TopicSettings(partitions, replicas, configs, configured)


@pytest.mark.parametrize(
    ("existing", "expected"),
    [
        pytest.param([], 12, id="a new cluster"),
        pytest.param([(1, False)], 12, id="a field wrote first"),
        pytest.param([(30, False)], 30, id="partitions cannot be taken away"),
        pytest.param([(1, False), (3, True)], 3, id="one was made on purpose"),
        pytest.param([(6, False)] * (len(topics.ALL) - 1), 6, id="an operator made them bare"),
    ],
)
def test_only_topics_made_on_purpose_decide_the_partitions(existing, expected):
    found = {t.name: settings(t, *has) for t, has in zip(topics.ALL, existing, strict=False)}
    assert topic_settings.common_partitions(found, 12) == expected


@pytest.mark.parametrize(
    ("topic", "replicas", "changed", "wrong"),
    [
        (topics.PLANS, 3, {}, []),
        (topics.PLANS, 1, {}, ["replicas"]),
        (topics.PLANS, 3, {"cleanup.policy": "compact,delete"}, ["cleanup.policy"]),
        (topics.COMMANDS, 3, {"cleanup.policy": "compact"}, ["cleanup.policy"]),
        (topics.COMMANDS, 3, {"min.insync.replicas": "4"}, ["min.insync.replicas"]),
    ],
)
def test_wrong_settings_are_named(topic, replicas, changed, wrong):
    found = {t.name: settings(t, 6, True, 3) for t in topics.ALL}
    found[topic.name] = settings(topic, 6, True, replicas, **changed)
    assert [w.setting for w in topic_settings.wrong_settings(found, 5, 12)] == wrong
