"""JSQ among equal servers with Poisson arrivals and Exp(1) sizes, as a user of SimPy or Ciw would write it.

Each model starts empty, and returns the sojourn times of about `jobs` jobs in the order in which they left.
"""

import math
import random
from collections.abc import Generator
from typing import Any

import ciw
import simpy

_SimPyProcess = Generator[simpy.Event, Any, None]

_CIW_FIRST_SERVER = 2  # Ciw numbers its nodes from 1, and the first is the dispatcher


def simpy_fcfs(servers: int, load: float, jobs: int, seed: int) -> list[float]:
    """A process for each job and a resource for each server, with the queue lengths kept in a plain list."""
    env = simpy.Environment()
    exponential = random.Random(seed).expovariate
    resources = [simpy.Resource(env) for _ in range(servers)]
    queue_lengths = [0] * servers
    sojourns = []

    def job(server: int) -> _SimPyProcess:
        arrival = env.now
        with resources[server].request() as turn:
            yield turn
            yield env.timeout(exponential(1.0))
        queue_lengths[server] -= 1
        sojourns.append(env.now - arrival)

    def arrivals() -> _SimPyProcess:
        for _ in range(jobs):
            yield env.timeout(exponential(load * servers))
            server = queue_lengths.index(min(queue_lengths))
            queue_lengths[server] += 1
            env.process(job(server))

    env.process(arrivals())
    env.run()
    return sojourns


def ciw_fcfs(servers: int, load: float, jobs: int, seed: int) -> list[float]:
    """A node for each server, which serves one job at a time."""
    return _ciw_sojourns(servers, load, jobs, seed, server_class=ciw.Node, jobs_in_service=1)


def ciw_ps(servers: int, load: float, jobs: int, seed: int) -> list[float]:
    """A processor-sharing node for each server, which serves all of its jobs at once."""
    return _ciw_sojourns(servers, load, jobs, seed, server_class=ciw.PSNode, jobs_in_service=math.inf)


def _ciw_sojourns(
    servers: int, load: float, jobs: int, seed: int, *, server_class: type, jobs_in_service: float
) -> list[float]:
    """A dispatching node that takes no time, followed by a node for each server, which is the order of every list.

    The dispatcher has Ciw's own router, which counts the jobs in service too.
    """
    server_nodes = list(range(_CIW_FIRST_SERVER, _CIW_FIRST_SERVER + servers))
    shortest_queue = ciw.routing.LoadBalancing(destinations=server_nodes, tie_break="order")
    exits = [ciw.routing.Leave() for _ in range(servers)]
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(load * servers)] + [None] * servers,
        service_distributions=[ciw.dists.Deterministic(0.0)] + [ciw.dists.Exponential(1.0)] * servers,
        number_of_servers=[math.inf] + [jobs_in_service] * servers,
        routing=ciw.routing.NetworkRouting(routers=[shortest_queue, *exits]),
    )
    ciw.seed(seed)
    simulation = ciw.Simulation(network, node_class=[ciw.Node] + [server_class] * servers)
    simulation.simulate_until_max_customers(jobs, method="Finish")
    exit_node = simulation.nodes[-1]
    # A job has a record for each node that it visited, and the last is its server's.
    server_records = (job.data_records[-1] for job in exit_node.all_individuals)
    return [record.exit_date - record.arrival_date for record in server_records]
