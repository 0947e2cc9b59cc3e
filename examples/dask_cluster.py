"""Tune a controller on a Dask cluster. Needs the extra: pip install ".[dask]"

The cluster here is local. For many machines, pass the address of your scheduler to `Client`.
"""

from distributed import Client, LocalCluster

import mutandis as mt


def regulation_cost(gains, step=0.02):
    """The error and effort with which a PID controller lifts a weight by one metre."""
    proportional, integral, derivative = gains
    height = speed = accumulated = cost = 0.0
    for _ in range(500):
        error = 1 - height
        accumulated += error * step
        force = proportional * error + integral * accumulated - derivative * speed
        speed += (force - 1) * step
        height += speed * step
        cost += (error**2 + 0.01 * force**2) * step
    return cost


if __name__ == "__main__":
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        result = mt.minimize(regulation_cost, [2, 1, 2], bounds=(0, 30), budget=100, executor=client, seed=1)
    print(f"gains {result.x.round(2)} cut the cost from {regulation_cost([2, 1, 2]):.3f} to {result.fun:.3f}")
