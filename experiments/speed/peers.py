"""JSQ among equal servers with Poisson arrivals and Exp(1) sizes, as a user of SimPy or Ciw would write it.

Each model starts empty, and returns the sojourn times of about `jobs` jobs in the order in which they left.
"""

import random
from collections.abc import Iterator
from typing import Any

import ciw
import simpy


def simpy_fcfs(servers: int, load: float, jobs: int, seed: int) -> list[float]:
    """A process for each job and a resource for each server, with the queue lengths kept in a plain list."""
    env, draw = simpy.Environment(), random.Random(seed).expovariate
    resources, present = [simpy.Resource(env) for _ in range(servers)], [0] * servers
    sojourns = []

    def job(server: int) -> Any:
        arrival = env.now
        with resources[server].request() as turn:
            yield turn
            yield env.timeout(draw(1.0))
        present[server] -= 1
        sojourns.append(env.now - arrival)

    def source() -> Iterator[simpy.Event]:
        for _ in range(jobs):
            yield env.timeout(draw(load * servers))
            server = present.index(min(present))
            present[server] += 1
            env.process(job(server))

    arrivals: Any = source()
    env.process(arrivals)
    env.run()
    return sojourns


def ciw_fcfs(servers: int, load: float, jobs: int, seed: int) -> list[float]:
    return _ciw(servers, load, jobs, seed, ciw.Node, 1)


def ciw_ps(servers: int, load: float, jobs: int, seed: int) -> list[float]:
    return _ciw(servers, load, jobs, seed, ciw.PSNode, float("inf"))


def _ciw(servers: int, load: float, jobs: int, seed: int, node: type, places: float) -> list[float]:
    """A dispatching node that takes no time, with Ciw's own router that counts the jobs in service too."""
    router = ciw.routing.LoadBalancing(destinations=list(range(2, servers + 2)), tie_break="order")
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(load * servers), *[None] * servers],
        service_distributions=[ciw.dists.Deterministic(0.0), *[ciw.dists.Exponential(1.0)] * servers],
        number_of_servers=[float("inf"), *[places] * servers],
        routing=ciw.routing.NetworkRouting(routers=[router, *(ciw.routing.Leave() for _ in range(servers))]),
    )
    ciw.seed(seed)
    simulation = ciw.Simulation(network, node_class=[ciw.Node, *[node] * servers])
    simulation.simulate_until_max_customers(jobs, method="Finish")
    records = (job.data_records[-1] for job in simulation.nodes[-1].all_individuals)
    return [record.exit_date - record.arrival_date for record in records]
