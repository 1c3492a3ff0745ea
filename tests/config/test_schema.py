"""Walks the schema of the config, so that a new table or key is checked without a new test."""

import inspect
import math
import re

import msgspec
import pytest
from msgspec import inspect as schema

from streamer import InputError, config
from streamer.config import options
from streamer.feeds.loading import adapter_arguments, find_adapter
from streamer.learners.registry import BUILT_IN, find
from streamer.plugins import registered

FEED = {"adapter": "simulated", "symbols": ["AAA/USD", "BBB/USD"]}
FREE_TEXT = {"bus.user", "name"}


def alternatives(kind):
    return kind.types if isinstance(kind, schema.UnionType) else (kind,)


def a_good_value(kind):
    kind = alternatives(kind)[0]
    if isinstance(kind, schema.IntType | schema.FloatType):
        return 1 if kind.le is None else kind.le
    return {schema.StrType: "1d", schema.DictType: FEED}.get(type(kind), ["AAA"])


def tables(struct, name="", place=lambda table: table):
    """Yields each table's name, its fields, and a function that makes a whole config around some of its keys."""
    required = {field.encode_name: a_good_value(field.type) for field in struct.fields if field.required}
    yield name, struct.fields, lambda keys: place(required | keys)
    for field in struct.fields:
        key = field.encode_name
        for kind in alternatives(field.type):
            item = getattr(kind, "item_type", None)
            if isinstance(kind, schema.StructType):
                yield from tables(kind, f"{name}{key}.", lambda table, key=key: place(required | {key: table}))
            elif isinstance(item, schema.StructType):
                yield from tables(item, f"{name}{key}[1].", lambda table, key=key: place(required | {key: [table]}))


def as_a_companion(table):
    return {"feed": FEED, "portfolios": [{"name": "second", **table}]}


TABLES = [*tables(schema.type_info(config._File)), *tables(schema.type_info(config._Portfolio), place=as_a_companion)]
KEYS = [(f"{name}{field.encode_name}", field, around) for name, fields, around in TABLES for field in fields]


def bad_values(key, field):
    yield [[[[None]]]]
    yield math.nan
    kinds = alternatives(field.type)
    if not any(isinstance(kind, schema.CustomType) for kind in kinds) and key not in FREE_TEXT:  # a path is any text
        yield "no such/value!"
    if len(kinds) <= 2 and isinstance(kinds[0], schema.IntType | schema.FloatType):
        yield from (-1, math.inf)


def test_the_walk_finds_optional_tables_too():
    assert {"", "paper.", "universe.", "notify."} <= {name for name, _, _ in TABLES}


@pytest.mark.parametrize(("name", "around"), [(name, around) for name, _, around in TABLES])
def test_every_table_refuses_an_unknown_key(name, around):
    with pytest.raises(InputError, match=re.escape(f"unknown key {name}exlude")):
        config.from_table(around({"exlude": []}))


@pytest.mark.parametrize(("key", "field", "around"), KEYS, ids=[key for key, _, _ in KEYS])
def test_every_key_refuses_a_bad_value_by_name(key, field, around):
    for value in bad_values(key, field):
        with pytest.raises(InputError, match=re.escape(key)):
            config.from_table(around({field.encode_name: value}))


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_learner_refuses_an_unknown_key_and_a_bad_value(name):
    for key in [*list(inspect.signature(find(name)).parameters)[1:], "exlude"]:
        with pytest.raises(InputError, match=f"learner.{key}"):
            config.from_table({"feed": FEED, "learner": {"name": name, key: "no such value"}})


@pytest.mark.parametrize("name", registered("streamer.adapters"))
def test_every_adapter_refuses_an_unknown_key_and_a_bad_value(name):
    parameters = inspect.signature(find_adapter(name)).parameters
    required = {key: "x" for key, parameter in parameters.items() if parameter.default is parameter.empty}
    for key in [*parameters, "exlude"]:
        with pytest.raises(InputError, match=f"feed.{key}"):
            adapter_arguments(config.from_table({"feed": {**FEED, "adapter": name, **required, key: [[[None]]]}}))


def test_a_table_in_a_list_is_checked_too():
    class Group(msgspec.Struct):
        weight: float = 0.0

    assert options.converted([{"weight": 1}], tuple[Group, ...], "groups") == (Group(1.0),)
    with pytest.raises(InputError, match=r"unknown key groups\[2\].wieght"):
        options.converted([{}, {"wieght": 1}], tuple[Group, ...], "groups")
