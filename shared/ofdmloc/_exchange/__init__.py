"""One fix: choosing a plan, running its rounds, and counting its bytes."""

from ofdmloc._exchange.answering import answer
from ofdmloc._exchange.candidates import transports_for
from ofdmloc._exchange.choosing import (
    check_pair,
    check_plan,
    check_question,
    check_work,
    default_transport,
    make_plan,
    plan_work,
    surface_work,
)
from ofdmloc._exchange.in_process import plan_for, run_plan, snr_of
from ofdmloc._exchange.ledger import Ledger, Reply
from ofdmloc._exchange.rounds import Exchange
from ofdmloc._exchange.traffic import most_traffic, reply_bytes

__all__ = [
    "Exchange",
    "Ledger",
    "Reply",
    "answer",
    "check_pair",
    "check_plan",
    "check_question",
    "check_work",
    "default_transport",
    "make_plan",
    "most_traffic",
    "plan_for",
    "plan_work",
    "reply_bytes",
    "run_plan",
    "snr_of",
    "surface_work",
    "transports_for",
]
