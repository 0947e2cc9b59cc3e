"""Three pipelines of scikit-learn with conditional settings. Each is trained once, and judged on other samples."""

import warnings
from typing import Any

import numpy as np

import mutandis as mt
from mutandis_bench.tuning.problem import Options, Point, Problem, Range, Space

TRAINING_SAMPLES = 150


def support_vectors() -> Problem:
    """Support vector regression on the diabetes data. The value is the share of the variance left unexplained."""
    space: Space = {
        "scaler": Options(["StandardScaler", "MinMaxScaler", "MaxAbsScaler"]),
        "kernel": Options(["linear", "rbf", "poly", "sigmoid"]),
        "C": Range(1e-3, 1e2, log=True),
        "epsilon": Range(0.0, 1.0, step=0.05),
        "gamma": Range(1e-4, 1.0, log=True, when={"kernel": ["rbf", "poly", "sigmoid"]}),
        "coef0": Range(-1.0, 2.0, when={"kernel": ["poly", "sigmoid"]}),
        "degree": Range(2, 5, when={"kernel": ["poly"]}),
    }
    X, y = _sklearn("datasets").load_diabetes(return_X_y=True)
    y = (y - y.mean()) / y.std()

    def objective(point: Point) -> float:
        settings = dict(point)
        scaler = getattr(_sklearn("preprocessing"), settings.pop("scaler"))()
        model = _trained([scaler, _sklearn("svm").SVR(max_iter=5000, **settings)], X, y)
        return 1 - model.score(X[TRAINING_SAMPLES:], y[TRAINING_SAMPLES:])

    return Problem(space, objective)


def classifiers() -> Problem:
    """One of three classifiers on the breast cancer data, after an optional PCA. The value is the Brier score."""
    space: Space = {
        "reduce": Options(["no", "pca"]),
        "components": Range(2, 30, step=2, when={"reduce": ["pca"]}),
        "whiten": Options([False, True], when={"reduce": ["pca"]}),
        "model": Options(["tree", "neighbours", "logistic"]),
        "depth": Range(1, 10, when={"model": ["tree"]}),
        "leaf": Options([1, 2, 4, 8, 16, 32], ordered=True, when={"model": ["tree"]}),
        "neighbours": Range(1, 50, log=True, when={"model": ["neighbours"]}),
        "weights": Options(["uniform", "distance"], when={"model": ["neighbours"]}),
        "C": Range(1e-4, 1e4, log=True, when={"model": ["logistic"]}),
    }
    X, y = _sklearn("utils").shuffle(*_sklearn("datasets").load_breast_cancer(return_X_y=True), random_state=0)

    def classifier(p: Point) -> Any:
        if p["model"] == "tree":
            tree = _sklearn("tree").DecisionTreeClassifier
            return tree(max_depth=p["depth"], min_samples_leaf=p["leaf"], random_state=0)
        if p["model"] == "neighbours":
            return _sklearn("neighbors").KNeighborsClassifier(p["neighbours"], weights=p["weights"])
        return _sklearn("linear_model").LogisticRegression(C=p["C"], solver="liblinear", random_state=0)

    def objective(p: Point) -> float:
        steps = [_sklearn("preprocessing").StandardScaler()]
        if p["reduce"] == "pca":
            steps.append(_sklearn("decomposition").PCA(p["components"], whiten=p["whiten"]))
        chances = _trained([*steps, classifier(p)], X, y).predict_proba(X[TRAINING_SAMPLES:])[:, 1]
        return float(np.mean((chances - y[TRAINING_SAMPLES:]) ** 2))

    return Problem(space, objective)


def features() -> Problem:
    """Nonlinear features and a linear model on Friedman's first problem. The value is the unexplained share."""
    space: Space = {
        "features": Options(["polynomial", "spline", "kernel"]),
        "degree": Range(1, 3, when={"features": ["polynomial", "spline"]}),
        "knots": Range(2, 10, when={"features": ["spline"]}),
        "gamma": Range(1e-3, 1e1, log=True, when={"features": ["kernel"]}),
        "centres": Options([8, 16, 32, 64, 128], ordered=True, when={"features": ["kernel"]}),
        "penalty": Options(["ridge", "elastic"]),
        "alpha": Range(1e-6, 1e1, log=True),
        "l1_ratio": Range(0.1, 1.0, step=0.1, when={"penalty": ["elastic"]}),
    }
    X, y = _sklearn("datasets").make_friedman1(400, n_features=7, noise=0.5, random_state=0)
    X = 2 * X - 1

    def transformer(p: Point) -> Any:
        if p["features"] == "polynomial":
            return _sklearn("preprocessing").PolynomialFeatures(p["degree"])
        if p["features"] == "spline":
            return _sklearn("preprocessing").SplineTransformer(p["knots"], p["degree"])
        return _sklearn("kernel_approximation").Nystroem(gamma=p["gamma"], n_components=p["centres"], random_state=0)

    def objective(p: Point) -> float:
        if p["penalty"] == "ridge":
            regressor = _sklearn("linear_model").Ridge(p["alpha"])
        else:
            regressor = _sklearn("linear_model").ElasticNet(p["alpha"], l1_ratio=min(p["l1_ratio"], 1), max_iter=100)
        return 1 - _trained([transformer(p), regressor], X, y).score(X[TRAINING_SAMPLES:], y[TRAINING_SAMPLES:])

    return Problem(space, objective)


def _trained(steps: list[Any], X: np.ndarray, y: np.ndarray) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # poor settings do not converge within the iterations allowed
        return _sklearn("pipeline").make_pipeline(*steps).fit(X[:TRAINING_SAMPLES], y[:TRAINING_SAMPLES])


def _sklearn(module: str) -> Any:
    return mt.require(f"sklearn.{module}", extra="tuning")
