"""Drives a Haven Dispatch service in lockstep mode, as a simulator would.

    haven serve --layout tree --robots 20 --mode lockstep
    python examples/python/simulator.py [--tasks FILE.task]

The simulator owns the clock and the robots. Each tick it submits the tasks that are due,
reports where the robots stand, and moves them to where the answer says.
"""

import argparse
import random
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

import grpc

# grpcio compiles the proto files on import, and looks for them on the module path.
sys.path.append(str(Path(__file__).resolve().parents[2] / "proto"))
tasks_pb, tasks_rpc = grpc.protos_and_services("haven/v1/tasks.proto")
fleet_pb, fleet_rpc = grpc.protos_and_services("haven/v1/fleet.proto")
simulation_pb, simulation_rpc = grpc.protos_and_services("haven/v1/simulation.proto")

CONNECT_SECONDS = 30
DRAWN_TASKS = 100
# The service also ends a page at 3 MiB, which is within what grpcio accepts by default.
PAGE_SIZE = 50_000

# Task specs by release tick.
Orders = dict[int, list[Any]]


def read_nodes(channel: grpc.Channel) -> list[Any]:
    """The layout's nodes, page by page."""
    fleet = fleet_rpc.FleetServiceStub(channel)
    request = fleet_pb.GetLayoutRequest(page_size=PAGE_SIZE)
    nodes: list[Any] = []
    while True:
        page = fleet.GetLayout(request, wait_for_ready=True, timeout=CONNECT_SECONDS)
        nodes += page.nodes
        if not page.next_page_token:
            return nodes
        request.page_token = page.next_page_token


def read_orders(path: Path, endpoints: dict[int, str]) -> Orders:
    """Reads a Kiva task file: a count, then release, pickup, delivery and two dwell times."""
    lines = path.read_text(encoding="utf-8-sig").splitlines()
    rows = [(number, line.split()) for number, line in enumerate(lines, 1) if line.strip()]
    orders: Orders = defaultdict(list)
    for place, (number, fields) in enumerate(rows[1:]):
        try:
            release, pickup, delivery, pickup_dwell, delivery_dwell = map(int, fields)
            if release < 0:
                raise ValueError(release)
            spec = tasks_pb.TaskSpec(
                id=f"t{place}",
                pickup=endpoints[pickup],
                delivery=endpoints[delivery],
                pickup_dwell=pickup_dwell,
                delivery_dwell=delivery_dwell,
            )
        except ValueError:
            sys.exit(f"{path}: line {number}: expected five whole numbers")
        except KeyError as endpoint:
            sys.exit(f"{path}: line {number}: the layout has no usable endpoint {endpoint}")
        orders[release].append(spec)
    if not rows or rows[0][1] != [str(len(rows) - 1)]:
        sys.exit(f"{path}: the first line must be the number of tasks")
    return orders


def draw_orders(stations: list[str]) -> Orders:
    """One task per tick, between stations drawn with a fixed seed."""
    rng = random.Random(0)
    pairs = (rng.sample(stations, 2) for _ in range(DRAWN_TASKS))
    return {
        tick: [tasks_pb.TaskSpec(id=f"t{tick}", pickup=pickup, delivery=delivery)]
        for tick, (pickup, delivery) in enumerate(pairs)
    }


def check_moves(tick: int, before: list[str], after: list[str]) -> None:
    moves = {(start, end) for start, end in zip(before, after, strict=True) if start != end}
    if len(set(after)) < len(after) or any((end, start) in moves for start, end in moves):
        sys.exit(f"tick {tick}: two robots collide")


def run_episode(channel: grpc.Channel, orders: Orders) -> list[Any]:
    """Returns the delivered tasks."""
    task_service = tasks_rpc.TaskServiceStub(channel)
    simulation = simulation_rpc.SimulationServiceStub(channel)
    positions = simulation.Reset(simulation_pb.ResetRequest()).positions
    delivered: list[Any] = []
    tick, last_release = 0, max(orders, default=0)
    while True:
        if tick in orders:
            task_service.SubmitTasks(tasks_pb.SubmitTasksRequest(tasks=orders[tick]))
        answer = simulation.Step(simulation_pb.StepRequest(tick=tick, positions=positions))
        check_moves(tick, [robot.node for robot in positions], [robot.node for robot in answer.next])
        delivered += (task for task in answer.changed_tasks if task.state == tasks_pb.TASK_STATE_DELIVERED)
        if tick >= last_release and answer.open_tasks == 0:
            return delivered
        tick, positions = tick + 1, answer.next


def main() -> None:
    parser = argparse.ArgumentParser(description="Drives a Haven Dispatch service in lockstep mode.")
    parser.add_argument("--server", default="127.0.0.1:50051")
    parser.add_argument("--tasks", type=Path, help=f"a Kiva .task file (default: {DRAWN_TASKS} random tasks)")
    arguments = parser.parse_args()

    with grpc.insecure_channel(arguments.server.removeprefix("http://")) as channel:
        usable = [node for node in read_nodes(channel) if node.takes_tasks]
        endpoints = {node.endpoint: node.id for node in usable if node.HasField("endpoint")}
        stations = list(endpoints.values()) or [node.id for node in usable]
        orders = read_orders(arguments.tasks, endpoints) if arguments.tasks else draw_orders(stations)
        delivered = run_episode(channel, orders)

    total = sum(map(len, orders.values()))
    makespan = max((task.delivered_tick for task in delivered), default=0)
    service_time = sum(task.delivered_tick - task.released_tick for task in delivered) / max(len(delivered), 1)
    print(f"delivered {len(delivered)} of {total} tasks; makespan {makespan}; mean service time {service_time:.2f}")
    sys.exit(len(delivered) != total)


if __name__ == "__main__":
    try:
        main()
    except grpc.RpcError as error:
        sys.exit(f"{error.code().name}: {error.details()}")
    except (OSError, UnicodeError) as error:
        sys.exit(str(error))
