"""The topics of the bus, and the message that each carries. docs/topics.md is their reference."""

from dataclasses import dataclass

from clearway.v1 import control_pb2, decisions_pb2, field_pb2, indications_pb2, ops_pb2, trials_pb2

PREFIX = "clearway."
MAX_TIME_S = 1e8

Event = (
    field_pb2.Report
    | field_pb2.Command
    | field_pb2.Ack
    | field_pb2.Journal
    | field_pb2.AdviceList
    | indications_pb2.Indications
    | indications_pb2.FieldRequest
    | ops_pb2.Forecast
    | ops_pb2.ConflictList
    | ops_pb2.Alert
    | ops_pb2.DeadLetter
    | ops_pb2.Progress
    | ops_pb2.Handover
    | control_pb2.Proposal
    | control_pb2.Plan
    | control_pb2.Replan
    | control_pb2.GoalList
    | decisions_pb2.DecisionLog
    | decisions_pb2.TimetableChange
    | trials_pb2.TrialRequest
    | trials_pb2.TrialResult
)


@dataclass(frozen=True, slots=True)
class Topic:
    """A named stream of one type of event.

    Each event of a `state` topic has an area's whole state, so the newest replaces the rest.
    """

    name: str
    message: type[Event]
    state: bool = False


REPORTS = Topic(f"{PREFIX}field.reports", field_pb2.Report, state=True)
COMMANDS = Topic(f"{PREFIX}field.commands", field_pb2.Command)
ACKS = Topic(f"{PREFIX}field.acks", field_pb2.Ack)
JOURNAL = Topic(f"{PREFIX}field.journal", field_pb2.Journal)
FORECASTS = Topic(f"{PREFIX}ops.forecasts", ops_pb2.Forecast, state=True)
CONFLICTS = Topic(f"{PREFIX}ops.conflicts", ops_pb2.ConflictList, state=True)
ALERTS = Topic(f"{PREFIX}ops.alerts", ops_pb2.Alert)
DEAD_LETTERS = Topic(f"{PREFIX}ops.dead-letters", ops_pb2.DeadLetter)
PROGRESS = Topic(f"{PREFIX}ops.progress", ops_pb2.Progress)
PROPOSALS = Topic(f"{PREFIX}control.proposals", control_pb2.Proposal, state=True)
PLANS = Topic(f"{PREFIX}control.plans", control_pb2.Plan, state=True)
REPLANS = Topic(f"{PREFIX}control.replans", control_pb2.Replan)
GOALS = Topic(f"{PREFIX}control.goals", control_pb2.GoalList, state=True)
ADVICE = Topic(f"{PREFIX}field.advice", field_pb2.AdviceList, state=True)
DECISIONS = Topic(f"{PREFIX}ops.decisions", decisions_pb2.DecisionLog, state=True)
TIMETABLE_CHANGES = Topic(f"{PREFIX}ops.timetable-changes", decisions_pb2.TimetableChange)
HANDOVERS = Topic(f"{PREFIX}ops.handovers", ops_pb2.Handover)
INDICATIONS = Topic(f"{PREFIX}field.indications", indications_pb2.Indications)
REQUESTS = Topic(f"{PREFIX}field.requests", indications_pb2.FieldRequest)
TRIAL_REQUESTS = Topic(f"{PREFIX}control.trial-requests", trials_pb2.TrialRequest)
TRIAL_RESULTS = Topic(f"{PREFIX}control.trial-results", trials_pb2.TrialResult)

ALL = (
    REPORTS,
    COMMANDS,
    ACKS,
    JOURNAL,
    FORECASTS,
    CONFLICTS,
    ALERTS,
    DEAD_LETTERS,
    PROGRESS,
    PROPOSALS,
    PLANS,
    REPLANS,
    GOALS,
    ADVICE,
    DECISIONS,
    HANDOVERS,
    INDICATIONS,
    REQUESTS,
    TIMETABLE_CHANGES,
    TRIAL_REQUESTS,
    TRIAL_RESULTS,
)
BY_NAME = {topic.name: topic for topic in ALL}
BY_MESSAGE = {topic.message: topic for topic in ALL}
