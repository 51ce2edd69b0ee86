"""Samples and targets, and the ways to prepare them and deal them out to agents."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import sparse

from workbench.common.arrays import Array
from workbench.common.checks import finite, positive, unmasked, whole
from workbench.common.errors import ParameterError, ProblemError
from workbench.common.labels import ByAgent, chosen, entries, index_of, labels_of, matched, spelled
from workbench.common.options import unused
from workbench.common.presentation.display import Displayed
from workbench.files.preparing import scaling, splits
from workbench.files.preparing.preparation import Preparation
from workbench.files.preparing.steps import Features, Intercept


@dataclass(frozen=True, repr=False, eq=False)
class Dataset(Displayed):
    """Samples and their targets, ready to be scaled and split among agents.

    `load_dataset` makes one from a file, and you can make one from your own arrays. No method
    changes a data set: each returns a new one. The parameters are also its attributes.

    Parameters
    ----------
    features : array_like, DataFrame or sparse matrix
        A row for each sample and a column for each feature. It is held as a NumPy array, or as a
        sparse array in CSR form.
    targets : array_like
        The class or the value to predict, for each sample. It is held as a NumPy array.
    name : str, default "data"
        The name that displays and reports show.
    columns : tuple of str, optional
        The names of the features. By default they are those of a DataFrame. If you give both, the
        DataFrame's columns are put in this order.
    target : str, optional
        The name of the column that the targets came from.
    groups : array_like, optional
        The agent that holds each sample, which `split` follows. `load_dataset` takes it from the
        `agent` column.
    notes : tuple of str, optional
        The choices that were made in reading and scaling the data.
    stands_in_for : str, optional
        The name of a paper's data set that was asked for but is absent. `paper_dataset` sets it.
    preparation : object, optional
        A record of how the features were read and scaled, which `train_test` and `like` use. It is
        set for you, so leave it out.

    Raises
    ------
    ProblemError
        If the targets or the groups do not have one row for each sample, if their labels do not
        match the samples', or if an array has a masked entry.

    Notes
    -----
    If the features are a DataFrame and the targets or the groups are a Series or a dict, each value
    goes with the row that has its label. Labels that do not match are refused, unless one side is
    a pandas object that is merely numbered 0, 1, 2, …. To match by position, pass
    `series.to_numpy()`.

    Examples
    --------
    >>> data = wb.Dataset([[1.0], [3.0], [1.0], [3.0]], [0, 1, 0, 1])
    >>> features, targets = data.standardized().with_intercept().split(2)
    >>> [shard.shape for shard in features]
    [(2, 2), (2, 2)]
    """

    features: Any
    targets: Array
    name: str = "data"
    columns: tuple[str, ...] = ()
    target: str | None = None
    groups: Array | None = None
    notes: tuple[str, ...] = ()
    stands_in_for: str | None = None
    preparation: Preparation | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        features, rows, titles = self.features, labels_of(self.features), tuple(self.columns)
        if chosen(own := labels_of(features, 1)) and own is not None:
            wanted = index_of(titles) if titles else own
            features = matched(features, wanted, "the features' columns", "columns", axis=1)
            titles = tuple(map(str, wanted))
        features = _matrix(unmasked("the features", features))
        fields = {"features": features, "columns": titles}
        for part in ("targets", "groups"):
            if (values := getattr(self, part)) is None:
                continue
            unmasked(what := f"the {part}", values)
            fields[part] = np.asarray(matched(values, rows, what, "the samples", quiet=True))
            rows = labels_of(values) if rows is None else rows
            if fields[part].shape[:1] != features.shape[:1]:
                raise ProblemError(
                    f"The features have shape {features.shape}, and the {part} "
                    f"{fields[part].shape}. Give one row of each for every sample."
                )
        if self.preparation is not None and self.preparation.result.values is not features:
            fields["preparation"] = None  # it is the record of other features
        for part, value in fields.items():
            object.__setattr__(self, part, value)

    def standardized(self, *, like: "Dataset | None" = None) -> "Dataset":
        """Give each feature mean 0 and variance 1.

        Features of very different sizes make a problem ill-conditioned, so this usually saves many
        iterations. Sparse features are not centred, because that would fill in their zeros. Their
        mean square becomes 1 instead.

        Parameters
        ----------
        like : Dataset, optional
            The training set, if this is a test set. Its statistics are then used, and none of this
            one's. Pass it before or after its own scaling, or after if this set is scaled already.

        Returns
        -------
        Dataset
            The scaled data, in double precision whatever type the features had.

        Notes
        -----
        A dense column of ones is an intercept, and is kept. Any other constant dense column becomes
        zero. A column counts as constant if its values differ only by round-off, as 0.3 and
        0.1 + 0.2 do. The result's `notes` name these columns.

        Examples
        --------
        >>> wb.Dataset([[10.0, 1.0], [30.0, 1.0]], [0, 1]).standardized().features.tolist()
        [[-1.0, 1.0], [1.0, 1.0]]
        >>> train, test = wb.Dataset([[10.0], [30.0]], [0, 1]), wb.Dataset([[50.0]], [1])
        >>> test.standardized(like=train).features.tolist()
        [[3.0]]
        """
        return self._rescaled("standardized", like)

    def scaled(self, *, like: "Dataset | None" = None) -> "Dataset":
        """Map each feature onto the range from −1 to 1, as LIBSVM's scaling does.

        A sparse feature is only divided by its largest absolute value, so that its zeros stay.
        Constant columns are treated as in `standardized`.

        Parameters
        ----------
        like : Dataset, optional
            The training set, if this is a test set. Its statistics are then used, and none of this
            one's. You may pass it as it was before its own scaling, or as it is after. Test
            values beyond the training set's range then lie beyond −1 or 1.

        Returns
        -------
        Dataset
            The scaled data, in double precision whatever type the features had.

        Examples
        --------
        >>> wb.Dataset([[0.0], [1.0], [4.0]], [0, 1, 1]).scaled().features.tolist()
        [[-1.0], [-0.5], [1.0]]
        """
        return self._rescaled("scaled", like)

    def _rescaled(self, kind: str, like: "Dataset | None") -> "Dataset":
        own = preparation_of(self)
        if like is None or like is self:
            return self._made(own.then(scaling.fit(kind, self.features)))
        return self._made(preparation_of(like).scale(own, kind))

    def _made(self, made: Preparation, rows: Any = slice(None), *more: str) -> "Dataset":
        """With these features, which belong to these rows, and with more notes."""
        features, columns, noted = made.result
        outdated = preparation_of(self).result.notes
        notes = [note for note in self.notes if note not in outdated]
        return replace(
            self,
            features=features,
            targets=self.targets[rows],
            columns=columns,
            groups=None if self.groups is None else self.groups[rows],
            notes=tuple(dict.fromkeys([*notes, *more, *noted])),
            preparation=made,
        )

    def with_intercept(self) -> "Dataset":
        """Add a last feature that is 1 for every sample.

        Its coefficient is the model's intercept. A ridge term or a regularizer penalises it like
        any other coefficient.

        Returns
        -------
        Dataset
            The data with one more feature, which is called "intercept" if the columns have names.

        Examples
        --------
        >>> wb.Dataset([[2.0], [5.0]], [0, 1]).with_intercept().features.tolist()
        [[2.0, 1.0], [5.0, 1.0]]
        """
        return self._made(preparation_of(self).then(Intercept()))

    def sample(self, count: int, seed: int = 0) -> "Dataset":
        """Draw some of the samples at random, without replacement.

        Parameters
        ----------
        count : int
            How many to draw. If there are fewer, you get all of them in a random order.
        seed : int, default 0
            The seed of the draw.

        Returns
        -------
        Dataset
            The chosen samples, with their targets and their agents.

        Examples
        --------
        >>> wb.load_dataset("iris").sample(30).features.shape
        (30, 4)
        """
        rows = _generator(seed).permutation(len(self.targets))[: whole("count", count, 1)]
        return self._made(preparation_of(self).rows(rows), rows)

    def train_test(self, share: float = 0.2, seed: int = 0) -> tuple["Dataset", "Dataset"]:
        """Hold out some of the samples at random, as a test set.

        If the targets are classes, each class gives the same share of its samples, up to rounding,
        and keeps at least one in the training set. Targets count as classes by the rules in
        `split`, unless there are too few samples for each class to keep one.

        Parameters
        ----------
        share : float, default 0.2
            The part of the samples that goes to the test set, between 0 and 1.
        seed : int, default 0
            The seed of the draw.

        Returns
        -------
        train : Dataset
            The samples to learn from, in their original order.
        test : Dataset
            The others, for `accuracy` and `held_out_loss`.

        Raises
        ------
        ProblemError
            If either part would be empty, or if you have changed scaled features in place.

        Notes
        -----
        No statistic of the test set reaches the training set, whether you scale before this call or
        after it. If the data has been scaled, filled in or given one-hot columns, those steps are
        repeated on both parts with the statistics and the categories of the training set alone.
        What you have computed yourself from all rows cannot be undone in this way.

        Examples
        --------
        >>> train, test = wb.load_dataset("iris").standardized().train_test(0.2)
        >>> len(train.targets), len(test.targets), int((test.targets == 0).sum())
        (120, 30, 10)
        >>> bool(abs(train.features.mean(axis=0)).max() < 1e-12)
        True
        """
        held, stratified = splits.held_out(self.targets, share, _generator(seed))
        rows, own = (np.flatnonzero(~held), np.flatnonzero(held)), preparation_of(self)
        how = "from each class in proportion" if stratified else "at random"
        notes = [f"{len(rows[1]):,} of {len(held):,} samples held out for testing, {how}"]
        if own.learns:
            notes.append("prepared with the statistics of the training set alone")
        train, test = own.divided(*rows)
        return self._made(train, rows[0], *notes), self._made(test, rows[1], *notes)

    def split(
        self,
        agents: int | Iterable[Any] | None = None,
        seed: int = 0,
        *,
        skew: float | None = None,
        skew_by: str | None = None,
        sizes: Any = None,
        classes: int | None = None,
    ) -> tuple[list[Any], list[Array]]:
        """Divide the samples among agents, at random or by the agent column.

        Parameters
        ----------
        agents : int or iterable, optional
            A number deals the samples at random to that many agents, in equal parts unless there is
            a `skew`, `sizes` or `classes`.
            Names, such as `network.nodes`, give each agent the samples that the agent
            column assigns to it, in the order of those names. An agent that the column never names
            gets no samples. By default the column decides, in the order in which the agents first
            appear.
        seed : int, default 0
            The seed of a random split. Where the agent column decides, nothing is random, and
            another seed gives an `OptionWarning`.
        skew : float, optional
            Make the agents' data differ. The samples of each class are dealt in shares that are
            drawn from a Dirichlet distribution with this parameter. Raising it makes the agents
            more alike: 0.1 is very uneven, and 100 is nearly even. Every agent gets at least one
            sample. It is refused where the agent column decides.
        skew_by : {"class", "decile"}, optional
            Whether `skew` draws shares for each value of the target, or for each tenth of the
            sorted targets, which suits a measurement. The Notes give the default.
        sizes : list or dict of numbers, optional
            How many samples each agent gets, drawn at random. Give whole numbers that sum to the
            number of samples, or shares that sum to 1. A size may be 0. The keys of a dict name the
            agents. You may then leave `agents` out.
        classes : int, optional
            Give each agent samples of exactly this many classes, chosen at random. Every sample is
            dealt out. A class is shared equally among its agents, and a larger class has more
            agents. Only one of `skew`, `sizes` and `classes` may be given.

        Returns
        -------
        features : list of arrays
            A matrix for each agent, which is sparse if the data set is.
        targets : list of arrays
            A vector for each agent.

        Raises
        ------
        ProblemError
            If there are more agents than samples in a random split, if names or nothing are given
            without an agent column, or if the names repeat or lack an agent that the column has.
            Also if `sizes` or `classes` cannot be met with exactly these samples.

        See Also
        --------
        draw_split : A picture of who holds what.

        Notes
        -----
        The two lists carry the names of the columns and, if the agent column decided, of the
        agents. A loss that is made from them keeps those names. So a Series that you give as a
        bound or a starting point is matched with the columns, and each node of a network gets the
        data that has its name. If the nodes have none of the agents' names, the agents go by
        position, with a `LabelWarning` unless the nodes are 0, 1, 2, …. `list(features)` is a plain
        list without names.

        Without `skew_by`, the first of these rules that fits the target decides.

        1. Text, or at most 20 different numbers, is taken for classes.
        2. Numbers with fractions go by deciles.
        3. Whole numbers that run from 0 or 1 without a gap, with two or more samples each on
           average, are classes.
        4. Other whole numbers with fewer than three samples each on average go by deciles.
        5. Any other whole numbers are classes, with a warning that names `skew_by`.

        Examples
        --------
        >>> data = wb.Dataset([[1.0], [2.0], [3.0]], [10, 20, 30], groups=["a", "b", "a"])
        >>> features, targets = data.split(["b", "a"])
        >>> [each.tolist() for each in targets]
        [[20], [10, 30]]
        >>> [len(each) for each in wb.load_dataset("iris").split(4)[1]]
        [38, 38, 37, 37]
        >>> [len(each) for each in wb.load_dataset("iris").split(sizes=[0.8, 0.1, 0.1])[1]]
        [120, 15, 15]
        >>> [len(set(each)) for each in wb.load_dataset("iris").split(3, classes=2)[1]]
        [2, 2, 2]
        """
        if skew_by is not None and skew is None:
            raise ParameterError("skew_by= cannot take effect without skew=. Give both or neither.")
        ways = {"skew=": skew, "sizes=": sizes, "classes=": classes}
        if len(asked := [way for way, value in ways.items() if value is not None]) > 1:
            raise ParameterError(f"{' and '.join(asked)} each decide the split. Give one of them.")
        names, named = None, isinstance(agents, Iterable) and not isinstance(agents, str)
        if asked and self.groups is None and (named or (agents is None and sizes is None)):
            raise ProblemError(f"Give a number of agents with {asked[0]}.")
        if named or (agents is None and sizes is None):
            names, parts = self._by_group(cast(Any, agents))
            if asked:
                raise ParameterError(
                    f"The agent column decides this split, so {asked[0]} cannot take effect. Leave "
                    "it out, or leave the agent column out and give a number of agents."
                )
            if not (isinstance(seed, int | np.integer) and seed == 0):
                unused("where the agent column decides the split", "seed=")
        elif sizes is not None:
            names = labels_of(sizes) if chosen(labels_of(sizes)) else None
            parts = splits.sized(_generator(seed).permutation(len(self.targets)), entries(sizes))
            if agents is not None and whole("agents", agents, 1) != len(parts):
                raise ParameterError(f"There are {len(parts)} sizes for {agents} agents.")
        elif (count := whole("agents", agents, 1)) > len(self.targets):
            raise ProblemError(
                f"{len(self.targets)} samples cannot be split among {agents} agents."
            )
        else:
            rng = _generator(seed)
            order = rng.permutation(len(self.targets))
            if skew is not None:
                skew = positive("skew", skew)
                parts = splits.skewed(order, count, skew, splits.strata(self.targets, skew_by), rng)
            elif classes is not None:
                parts = splits.by_classes(order, count, classes, self.targets, rng)
            else:
                parts = np.array_split(order, count)
        columns, affine = self._column_labels(), preparation_of(self).affine()
        features = ByAgent((_rows(self.features, part) for part in parts), names, columns, affine)
        return features, ByAgent((self.targets[part] for part in parts), names)

    def _column_labels(self) -> pd.Index | None:
        """The features' names, unless they only number the columns."""
        titles = [str(title) for title in self.columns if title != "intercept"]
        counted = titles == list(map(str, range(len(titles))))
        if counted or all(re.fullmatch(r"column \d+", title) for title in titles):
            return None
        return index_of(self.columns) if self.features.shape[1:] == (len(self.columns),) else None

    def _by_group(self, names: Iterable[Any] | None) -> tuple[pd.Index, list[Array]]:
        """The agents' names, and each one's rows."""
        if self.groups is None:
            raise ProblemError("Give a number of agents, or load the data with agent=COLUMN.")
        owners = pd.Series([spelled(group) for group in self.groups])
        found = owners.groupby(owners).indices
        if names is None:
            first = self.groups[~owners.duplicated().to_numpy()].tolist()
            names = [int(k) if isinstance(k, float) and k.is_integer() else k for k in first]
        labels = index_of(names)
        keys = list(map(spelled, labels))
        if repeated := [key for key, count in Counter(keys).items() if count > 1]:
            raise ProblemError(f"The agent {repeated[0]!r} is named twice. Name each once.")
        if strangers := [key for key in found if key not in set(keys)]:
            raise ProblemError(
                f"The data names an agent {strangers[0]!r} that is not among {keys[:10]}."
            )
        return labels, [found.get(key, np.zeros(0, dtype=int)) for key in keys]

    def facts(self) -> dict[str, Any]:
        samples, features = self.features.shape
        facts = {"name": self.name, "samples": samples, "features": features, "target": self.target}
        return facts | ({"notes": "; ".join(self.notes)} if self.notes else {})


def preparation_of(data: Dataset) -> Preparation:
    """Its record, or an empty one if the features are as they were given."""
    if not isinstance(data, Dataset):
        raise ParameterError(f"like must be the training Dataset, not a {type(data).__name__}.")
    if (known := data.preparation) is None:
        return Preparation.of(Features(data.features, data.columns))
    result = known.result._replace(columns=data.columns)
    return replace(known, raw=known.raw if known.steps else result, result=result)


def _matrix(features: Any) -> Any:
    """A NumPy array, or a sparse array whose rows can be taken."""
    if sparse.issparse(features):
        return features if isinstance(features, sparse.csr_array) else sparse.csr_array(features)
    if isinstance(features, np.ndarray):
        return np.asarray(features)
    if isinstance(features, pd.DataFrame) and (array := features.to_numpy()).dtype != object:
        return array
    return finite("the features", features)


def _rows(features: Any, rows: Array) -> Any:
    """`take` is four times faster than indexing, but it would first copy all of a strided array."""
    plain = isinstance(features, np.ndarray) and features.flags.c_contiguous
    return features.take(rows, 0) if plain else features[rows]


def _generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ParameterError(f"seed must be a whole number of at least 0, not {seed!r}.") from None
