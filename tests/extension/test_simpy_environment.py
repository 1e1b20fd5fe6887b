"""What `extension/simpy_environment.py` assumes of SimPy. If one fails, SimPy has changed."""

import simpy
from simpy.events import NORMAL, URGENT

from simdiv.extension.simpy_environment import schedule_at, succeed_at_once

CHANGED = "SimPy's internals have changed: adapt simdiv/extension/simpy_environment.py"


def test_simpy_queues_an_event_with_its_time_its_priority_and_a_serial_number():
    env = simpy.Environment()
    first = env.timeout(3)
    second = env.timeout(5)
    assert vars(env).get("_queue") == [(3, NORMAL, 0, first), (5, NORMAL, 1, second)], CHANGED
    assert next(vars(env).get("_eid", iter([None]))) == 2, CHANGED


def test_simpy_keeps_an_events_result_in_two_attributes():
    event = simpy.Environment().event()
    before = set(vars(event))
    event.succeed("result")
    added = {name: value for name, value in vars(event).items() if name not in before}
    assert added == {"_ok": True, "_value": "result"}, CHANGED


def test_an_event_happens_at_a_time_that_adding_a_delay_would_miss():
    assert 0.2 + (0.9 - 0.2) != 0.9
    env = simpy.Environment(initial_time=0.2)
    event = env.event()
    schedule_at(event, 0.9, NORMAL)
    env.run()
    assert env.now == 0.9, CHANGED
    assert event.processed and event.ok, CHANGED


def test_events_of_one_instant_go_by_priority_and_then_in_the_order_they_were_scheduled():
    env = simpy.Environment()
    events = {"late": env.event(), "timeout": env.timeout(1), "normal": env.event()}
    events["urgent"] = env.event()
    schedule_at(events["late"], 1, NORMAL + 1)
    schedule_at(events["normal"], 1, NORMAL)
    schedule_at(events["urgent"], 1, URGENT)
    order = []
    for name, event in events.items():
        event.callbacks.append(lambda _, name=name: order.append(name))
    env.run()
    assert order == ["urgent", "timeout", "normal", "late"], CHANGED


def test_a_waiting_process_gets_its_value_without_a_step_of_the_environment():
    env = simpy.Environment()
    event = env.event()
    received = []

    def wait():
        received.append((yield event))

    env.process(wait())
    env.run()
    succeed_at_once(event, "answer")
    assert received == ["answer"], CHANGED
    assert event.processed and event.value == "answer", CHANGED
