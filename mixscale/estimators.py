"""A scikit-learn estimator for each method. `Clusterer` puts the shared parameters in each docstring."""

from dataclasses import dataclass

from mixscale.scikit.clusterer import Clusterer


@dataclass(eq=False, repr=False, kw_only=True)
class _Scaled(Clusterer):
    scale: str | None = None
    estimator: str | None = None


@dataclass(eq=False, repr=False, kw_only=True)
class KPrototypes(_Scaled):
    """Minkowski centres and modes, with every column weighted fairly.

    Parameters
    ----------
    p : float, default 2
        The Minkowski power: 1 or more, or infinity.
    scale, estimator : str, optional
        How columns are made comparable, as `--scale` and `--estimator` choose.
    {shared}

    Examples
    --------
    >>> rows = [[1.0, "a"], [1.5, "a"], [2.0, "a"], [8.0, "b"], [9.0, "b"]]
    >>> KPrototypes(2).fit_predict(rows).tolist()
    [0, 0, 0, 1, 1]
    """

    _method = "prototypes"
    p: float = 2.0


@dataclass(eq=False, repr=False, kw_only=True)
class Gower(_Scaled):
    """Means and modes under Gower's distance.

    Parameters
    ----------
    scale, estimator : str, optional
        How columns are made comparable, as `--scale` and `--estimator` choose.
    {shared}

    Examples
    --------
    >>> rows = [[1.0, "a"], [1.5, "a"], [2.0, "a"], [8.0, "b"], [9.0, "b"]]
    >>> Gower(2).fit_predict(rows).tolist()
    [0, 0, 0, 1, 1]
    """

    _method = "gower"


@dataclass(eq=False, repr=False, kw_only=True)
class KRepresentatives(_Scaled):
    """Centres that keep each column's level frequencies.

    Parameters
    ----------
    centre : {"frequencies", "kernel"}, optional
        Whether a centre holds its rows' plain level frequencies, or smoothed ones.
    dissimilarity : {"matching", "information"}, optional
        Whether all different levels are equally far apart, or that depends on how rare they are.
    scale, estimator : str, optional
        How columns are made comparable, as `--scale` and `--estimator` choose.
    {shared}

    Examples
    --------
    >>> rows = [[1.0, "a"], [1.5, "a"], [2.0, "a"], [8.0, "b"], [9.0, "b"]]
    >>> KRepresentatives(2).fit_predict(rows).tolist()
    [0, 0, 0, 1, 1]
    """

    _method = "representatives"
    centre: str | None = None
    dissimilarity: str | None = None


@dataclass(eq=False, repr=False, kw_only=True)
class KCMM(KRepresentatives):
    """Kernel centres, the information dissimilarity, and gaps filled from donors.

    Parameters
    ----------
    draw : {"sample", "best"}, optional
        Whether a gap takes a donor drawn at random, or the likeliest value.
    centre : {"frequencies", "kernel"}, optional
        Whether a centre holds its rows' plain level frequencies, or smoothed ones.
    dissimilarity : {"matching", "information"}, optional
        Whether all different levels are equally far apart, or that depends on how rare they are.
    scale, estimator : str, optional
        How columns are made comparable, as `--scale` and `--estimator` choose.
    {shared}

    Examples
    --------
    >>> rows = [[1.0, "a"], [1.5, "a"], [2.0, "a"], [8.0, "b"], [9.0, "b"]]
    >>> KCMM(2).fit_predict(rows).tolist()
    [0, 0, 0, 1, 1]
    """

    _method = "cmm"
    draw: str | None = None


@dataclass(eq=False, repr=False, kw_only=True)
class Entropy(Clusterer):
    """Clusters of least expected entropy.

    Parameters
    ----------
    degree : float, default 1
        The Havrda-Charvat degree of the entropy. At 1 it is Shannon's.
    bins : int, default 5
        The number of quantile bins into which each numeric column is cut.
    {shared}

    Examples
    --------
    >>> rows = [[1.0, "a"], [1.5, "a"], [2.0, "a"], [8.0, "b"], [9.0, "b"]]
    >>> Entropy(2, bins=2).fit_predict(rows).tolist()
    [0, 0, 0, 1, 1]
    """

    _method = "entropy"
    degree: float = 1.0
    bins: int = 5


@dataclass(eq=False, repr=False, kw_only=True)
class FuzzyKL(Clusterer):
    """Fuzzy k-means with the Kullback-Leibler divergence.

    Parameters
    ----------
    bins : int, default 5
        The number of quantile bins into which each numeric column is cut.
    {shared}

    Examples
    --------
    >>> rows = [[1.0, "a"], [1.5, "a"], [2.0, "a"], [8.0, "b"], [9.0, "b"]]
    >>> FuzzyKL(2, bins=2).fit_predict(rows).tolist()
    [0, 0, 0, 1, 1]
    """

    _method = "fuzzy-kl"
    bins: int = 5


@dataclass(eq=False, repr=False, kw_only=True)
class Mixture(Clusterer):
    """Latent classes, fitted by EM. `predict_proba` gives each row's chance of each.

    Parameters
    ----------
    {shared}

    Examples
    --------
    >>> rows = [[1.0, "a"], [1.5, "a"], [2.0, "a"], [8.0, "b"], [9.0, "b"]]
    >>> Mixture(2).fit_predict(rows).tolist()
    [0, 0, 0, 1, 1]
    """

    _method = "mixture"


@dataclass(eq=False, repr=False, kw_only=True)
class WeightedKMeans(_Scaled):
    """Each cluster learns its own column weights.

    Parameters
    ----------
    p : float, default 2
        The Minkowski power: 1 or more, or infinity.
    scale, estimator : str, optional
        How columns are made comparable, as `--scale` and `--estimator` choose.
    {shared}

    Examples
    --------
    >>> rows = [[1.0, "a"], [1.5, "a"], [2.0, "a"], [8.0, "b"], [9.0, "b"]]
    >>> WeightedKMeans(2).fit_predict(rows).tolist()
    [0, 0, 0, 1, 1]
    """

    _method = "weighted"
    p: float = 2.0


@dataclass(eq=False, repr=False, kw_only=True)
class Robust(Clusterer):
    """The method of `mixscale.segment`, which long tails and wild values do not throw off.

    Parameters
    ----------
    outliers : bool, default True
        Whether the model marks the rows that fit no cluster. `predict` gives those a cluster too.
    {shared}

    Examples
    --------
    >>> rows = [[1.0, "a"], [1.5, "a"], [2.0, "a"], [8.0, "b"], [9.0, "b"]]
    >>> Robust(2).fit_predict(rows).tolist()
    [0, 0, 0, 1, 1]
    """

    _method = "robust"
    outliers: bool = True
