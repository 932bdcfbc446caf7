"""Seeded damage to a file's bytes, for the parsers' property tests."""

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=[HealthCheck.function_scoped_fixture],
    )


# Each edit is a place, as a fraction of the length, a count of bytes to drop there, and bytes to put in.
_TEXT = st.text("0123456789 .,-+eEdD&$/=*()'\n\r\tnaif", max_size=3).map(str.encode)
edits = st.lists(
    st.tuples(
        st.integers(0, 9999).map(lambda place: place * 7919 % 10000 / 10000),
        st.sampled_from([None, None, None, 0, 1, 7, 10**9]),
        _TEXT | st.binary(min_size=1, max_size=3),
    ),
    min_size=1,
    max_size=3,
)


def damaged(data, changes):
    """With a count of None, the new bytes overwrite as many old ones."""
    for place, dropped, inserted in changes:
        start = int(place * len(data))
        data = data[:start] + inserted + data[start + (len(inserted) if dropped is None else dropped) :]
    return data
