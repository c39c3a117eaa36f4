"""Putting a replica's parts together."""

from stream_dmst._daemon.election.elector import Elector
from stream_dmst._daemon.election.standing import Standing
from stream_dmst._daemon.inbound.applier import Applier
from stream_dmst._daemon.inbound.session import InboundSession
from stream_dmst._daemon.inbound.sources import LiveSources
from stream_dmst._daemon.outbound.voice import Voice
from stream_dmst._daemon.replica.counts import Counts
from stream_dmst._daemon.replica.leader import Leader
from stream_dmst._daemon.replica.listener import Listener
from stream_dmst._daemon.replica.markers import Markers
from stream_dmst._daemon.replica.report import Report
from stream_dmst._daemon.replica.role import Replica
from stream_dmst._daemon.replica.standby import Standby
from stream_dmst._daemon.replica.state import State, StoredRecord
from stream_dmst._daemon.replica.topics import ReplicaTopics
from stream_dmst._daemon.store import Store


def replica(
    session: InboundSession, store: Store, applier: Applier, voice: Voice, sources: LiveSources
) -> Replica:
    settings, metrics, committer = session.settings, session.metrics, session.committer
    live = applier.live
    assert settings.election
    name, topics = settings.election.replica, ReplicaTopics(settings.topics)
    stored = StoredRecord(store)
    committer.settings.append(stored.take_dirty)
    standing = Standing(stored.record)
    standing.listeners.append(committer.changed)
    elector = Elector(settings, settings.election, standing)
    live.stalling = elector.stalling
    report = live.replica = Report(name, standing, elector, metrics)
    markers = Markers(topics.markers, name, session.intake)
    counts = Counts(topics.count, standing, live)
    session.intake.route(topics.count, counts.take)
    session.subscriptions.add(topics.markers)
    session.subscriptions.add(topics.count)
    listener = Listener(settings.topics, name, standing)
    state = State(store, applier, committer, session.timekeeper, sources)
    standby = Standby(standing, markers, listener, state, report)
    leader = Leader(settings, standing, elector, markers, counts, listener, state, voice)
    return Replica(standing, elector, markers, counts, listener, standby, leader)
