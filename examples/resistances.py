"""The effective resistances of a real network, from the pseudoinverse of its Laplacian.

The network joins the characters of Les Miserables, with a conductance for each chapter that two
share (D. E. Knuth, The Stanford GraphBase, 1993). Its Laplacian L is singular, because adding a
constant to all voltages moves no current. The resistance between nodes i and j is

    R[i, j] = L+[i, i] + L+[j, j] - 2 L+[i, j].

Needs NetworkX, which ships the data.
"""

import geninv
import networkx as nx
import numpy as np
from numpy.typing import NDArray


def resistances(inverse: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.add.outer(inverse.diagonal(), inverse.diagonal()) - 2 * inverse)


graph = nx.les_miserables_graph()
names, conductances = np.array(graph.nodes), nx.to_numpy_array(graph)
laplacian = np.diag(conductances.sum(axis=1)) - conductances

inverse, info = geninv.pinv(laplacian, return_info=True)
r = resistances(inverse)
print(f"{len(names)} characters, rank {info.rank}, by {info.route}")
print("nearest to all others:", ", ".join(names[np.argsort(r.sum(axis=1))[:3]]))

# One pair needs no inverse: send a unit of current from one to the other.
current = (names == "Valjean") - 1.0 * (names == "Gavroche")
print(f"from Valjean to Gavroche: {current @ geninv.solve(laplacian, current):.6f}")

# By Foster's theorem, conductance times resistance sums over the edges to the nodes less one.
print(f"Foster's sum: {(conductances * r).sum() / 2:.10f}")

# NumPy's default cutoff might keep the null space's rounding noise as rank.
expected = resistances(np.linalg.pinv(laplacian, 1e-13))
print(f"NumPy's resistances differ by {abs(r - expected).max() / expected.max():.0e}")
