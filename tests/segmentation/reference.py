"""A reference implementation of steps i-x of Xu et al., which has no code in common with skfc."""

import networkx as nx
import numpy as np
from scipy import linalg, optimize, stats

DISTANCES = ("strength", "closeness", "eigenvector", "betweenness", "clustering")
DISTANCES += ("neighbor_strength", "grassmann", "ks")


def importance(matrix, index):
    """Table 1."""
    n = len(matrix)
    w = matrix - np.diag(np.diag(matrix))
    if index in ("closeness", "betweenness"):
        graph = nx.from_numpy_array(np.divide(1, w, out=0 * w, where=w > 0))
        if index == "closeness":
            return np.array(list(nx.closeness_centrality(graph, distance="weight").values()))
        return np.array(list(nx.betweenness_centrality(graph, weight="weight").values()))
    if index == "eigenvector":
        return np.abs(linalg.eigh(w)[1][:, -1])
    if index == "clustering":
        return np.array([w[i] @ w @ w[i] / (w[i].sum() ** 2 - w[i] @ w[i]) for i in range(n)])
    if index == "neighbor_strength":
        return np.array([w[w[i] > 0].sum() / ((w[i] > 0).sum() - 1) for i in range(n)])
    return w.sum(axis=1) / (n - 1)


def subspace(matrix):
    values, vectors = linalg.eigh(matrix)
    values, vectors = values[::-1], vectors[:, ::-1]
    elbow = max(
        range(1, len(values) - 1), key=lambda k: values[k - 1] - 2 * values[k] + values[k + 1]
    )
    return vectors[:, :elbow]


def distance(a_r, a_s, name):
    if name == "grassmann":
        angles = linalg.subspace_angles(subspace(a_r), subspace(a_s))
        return np.sqrt(np.sum(angles**2)) / len(angles)
    if name == "ks":
        basis = subspace(a_r)
        e_r, e_s = (a - basis @ basis.T @ a for a in (a_r, a_s))
        return stats.ks_2samp(e_r.ravel(), e_s.ravel(), method="asymp").pvalue
    return np.sqrt(np.sum((importance(a_r, name) - importance(a_s, name)) ** 2))


def outliers(values, p_kde, low):
    scaled = np.array(values) / np.max(values)  # p-values may be tiny
    kde, level = stats.gaussian_kde(scaled), 1 - p_kde if low else p_kde
    limit = optimize.brentq(lambda d: kde.integrate_box_1d(-np.inf, d) - level, -9, 9)
    return scaled < limit if low else scaled > limit


def segment(x, name, network=np.corrcoef, w_r=200, w_s=200, w_v=100, w_p=10, w_d=30, p_kde=0.985):
    """Boundaries in time points; lengths are in time points too."""
    boundaries, t_i = [], 0
    w, values, times = w_r, [], []  # i
    while t_i + w - w_v + w_s <= x.shape[1]:
        x_r, x_s = x[:, t_i : t_i + w], x[:, t_i + w - w_v : t_i + w - w_v + w_s]  # ii
        d = distance(np.abs(network(x_r)), np.abs(network(x_s)), name)  # iii to vi
        if len(values) >= w_d and outliers(values, p_kde, name == "ks").any():  # vii, viii
            is_past_peak = d > min(values) if name == "ks" else d <= max(values)
            if is_past_peak:  # ix
                t_i = times[np.argmin(values) if name == "ks" else np.argmax(values)]
                boundaries.append(t_i)
                w, values, times = w_r, [], []
                continue
        values.append(d)  # x
        times.append(t_i + w - w_v)
        w += w_p
    return boundaries
