import numpy as np
import pytest
from scipy.optimize import linprog

from engines.blocking.simplex import min_cost_flow


@pytest.mark.parametrize("seed", range(25))
def test_the_flow_is_as_cheap_as_a_linear_programs_and_its_potentials_prove_it(seed):
    random, nodes, arcs = np.random.default_rng(seed), 30, 400
    tail = random.integers(nodes, size=arcs)
    head = (tail + random.integers(1, nodes, arcs)) % nodes
    cost, capacity = random.integers(-3, 12, arcs) / 4, random.integers(1, 4, arcs)
    incidence = np.zeros((nodes, arcs))
    incidence[tail, range(arcs)], incidence[head, range(arcs)] = 1, -1
    supply = (incidence @ (random.integers(0, capacity + 1) * (seed % 3 > 0))).astype(int)

    flow, potential = min_cost_flow(tail, head, cost, capacity, supply, likely=np.arange(seed))

    reduced = cost + potential[tail] - potential[head]
    assert (incidence @ flow == supply).all()
    assert ((flow >= 0) & (flow <= capacity)).all()
    assert cost @ flow == pytest.approx(
        linprog(cost, A_eq=incidence, b_eq=supply, bounds=np.c_[0 * cost, capacity]).fun
    )
    assert (reduced[flow < capacity] >= -1e-9).all()
    assert (reduced[flow > 0] <= 1e-9).all()
